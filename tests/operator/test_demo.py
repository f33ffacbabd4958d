def test_the_demo_plays_the_paper_s_example_and_leaves_nothing(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = run("demo")
    assert outcome.exit_code == 0, outcome.stderr
    assert "ex:east-genetator. Did you mean ex:east-generator?" in outcome.stdout
    assert "welfare 17,700.00" in outcome.stdout
    assert [line.split()[1] for line in outcome.stdout.splitlines() if line.startswith("  ex:el-")] == [
        "180.00",
        "180.00",
        "100.00",
    ]
    assert not list(tmp_path.iterdir())
