import ast
import subprocess
import sys

import pytest

import m3
from m3.cli import COMMANDS
from tests.paths import ROOT

# Each part may import itself and those named beside it.
PUBLIC_API = ""  # plain `import m3`
BASE = {"errors", "resources", "extras"}
MAY_IMPORT = {
    **dict.fromkeys(BASE, frozenset({"errors"})),
    "model": BASE,
    "clearing": BASE | {"model"},
    "verification": BASE | {"model"},
    "formats": BASE | {"model", "clearing"},
    "client": BASE | {"model", "formats"},
    "operator": BASE | {"model", "clearing", "verification", "formats", "client", PUBLIC_API},
    "peer": BASE | {"model", "formats", "client", "operator"},
    "research": BASE | {"model", "clearing", "verification", "formats", "client", PUBLIC_API},
}


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    wrong = []
    for file in (ROOT / "m3").rglob("*.py"):
        part = file.relative_to(ROOT / "m3").parts[0].removesuffix(".py")
        if part in ("cli", "__init__", "__main__"):
            continue
        for name in imported_by(file):
            package, _, rest = name.partition(".")
            if package == "m3" and rest.split(".")[0] not in {part, "__version__", *MAY_IMPORT[part]}:
                wrong.append(f"{file.relative_to(ROOT)} imports {name}")
    assert wrong == []


def test_the_engine_knows_no_xml_soap_or_sql():
    libraries = {name.split(".")[0] for file in (ROOT / "m3" / "clearing").rglob("*.py") for name in imported_by(file)}
    assert libraries - sys.stdlib_module_names == {"m3", "numpy", "scipy", "networkx", "pulp", "highspy"}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_with_an_example(run, command):
    outcome = run(command, "--help")
    assert outcome.exit_code == 0
    assert f"m3 {command}" in outcome.stdout.partition("Example")[2]


def test_the_version_is_printed():
    printed = subprocess.run([sys.executable, "-m", "m3", "--version"], capture_output=True, text=True, check=True)
    assert printed.stdout == f"m3 {m3.__version__}\n"
