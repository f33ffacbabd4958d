"""Someone who has only the wheel gets the samples from `m3 demo --samples`."""

from tests.paths import SAMPLES


def test_the_copied_samples_are_those_of_the_manual(run, tmp_path):
    folder = tmp_path / "new" / "samples"
    assert run("demo", "--samples", folder).exit_code == 0
    for name in ("two-zones.xml", "local-market/session.ttl", "clients/node/package.json"):
        assert (folder / name).read_bytes() == (SAMPLES / name).read_bytes()
    assert not list(folder.rglob("node_modules"))


def test_samples_that_were_edited_are_not_overwritten(run, tmp_path):
    mine = tmp_path / "two-zones.xml"
    mine.write_text("mine")
    done = run("demo", "--samples", tmp_path)
    assert done.exit_code == 2
    assert "is not empty" in done.stderr
    assert list(tmp_path.iterdir()) == [mine]
    assert mine.read_text() == "mine"
