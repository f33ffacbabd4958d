from tests.paths import SAMPLES


def test_a_file_with_no_static_data_is_not_reported_as_an_update(run, tmp_path):
    market, result, database = SAMPLES / "two-zones.xml", tmp_path / "result.xml", tmp_path / "peer.sqlite"
    run("clear", market, "-o", result)
    run("peer", "init", market, "--entity", "ex:east-generator", "--database", database)
    done = run("peer", "update", result, "--database", database)
    assert done.exit_code == 2
    assert "no static data to add" in done.stderr
    assert run("peer", "update", market, "--database", database).exit_code == 0
