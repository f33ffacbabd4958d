import pytest
from click.testing import CliRunner

from m3.cli import main


@pytest.fixture
def run():
    """Runs `m3 ...` in this process. The outcome has `exit_code`, `stdout` and `stderr`; a traceback fails the test."""
    return lambda *arguments: CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)
