"""The examples in the README and the manual run, and the links between pages lead somewhere."""

import collections
import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import m3
from m3.cli import COMMANDS
from tests.paths import ROOT, SAMPLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def pages(wanted=PAGES):
    return pytest.mark.parametrize("page", wanted, ids=lambda page: page.name)


def run_in(folder, command, **options):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True, **options
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout + done.stderr


def check_console(folder, block):
    """The lines after a command must stand in its output, in that order. `...` stands for anything."""
    for example in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *expected = example.splitlines()
        printed = " ".join(run_in(folder, command, shell=True).split())
        for piece in (" ".join(piece.split()) for line in expected for piece in line.split("...")):
            assert piece in printed, f"{command} does not print {piece!r}"
            printed = printed.partition(piece)[2] if piece else printed


@pages([page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))])
def test_the_examples_run(page, tmp_path):
    shutil.copytree(SAMPLES, tmp_path / "samples", ignore=shutil.ignore_patterns("node_modules"))
    script = []
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        script.append(block if language == "python" else f"check_console('.', {block!r})")
    (tmp_path / "examples.py").write_text("\n".join(["from tests.test_docs import check_console", *script]), "utf-8")
    run_in(
        tmp_path,
        [
            sys.executable,
            "-c",
            f"import runpy, sys; sys.path.append({str(ROOT)!r}); runpy.run_path('examples.py', run_name='__main__')",
        ],
    )


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pages()
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_api_page_lists_every_public_name_and_no_other():
    listed = collections.defaultdict(set)
    top, subpackages = (ROOT / "docs" / "python.md").read_text(encoding="utf-8").split("## Subpackages")
    for module, names in re.findall(r"^\| `(m3\.[\w.]+)` \| (.*?) \|", subpackages, re.MULTILINE):
        listed[module] |= set(re.findall(r"`(\w+)`", names))
    assert [name for name in m3.__all__ if f"`{name}" not in top] == []
    for name, names in listed.items():
        module = importlib.import_module(name)
        assert names == set(getattr(module, "__all__", names & set(dir(module)))), name


def test_the_commands_page_lists_every_command():
    text = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `m3 (\w+)`", text, re.MULTILINE)) == set(COMMANDS)


def test_the_papers_page_names_tests_that_exist():
    named = re.findall(r"`(\w+/test_\w+\.py)`", (ROOT / "docs" / "papers.md").read_text(encoding="utf-8"))
    assert named
    assert [name for name in named if not (ROOT / "tests" / name).exists()] == []


def test_ci_runs_the_readmes_test_command():
    command = re.search(r"^python3 -m venv .*pytest.*$", PAGES[0].read_text(encoding="utf-8"), re.MULTILINE)
    assert command[0] in (ROOT / ".ci" / "run").read_text()
