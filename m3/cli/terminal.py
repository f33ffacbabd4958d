"""Tables and progress for people. Results go to standard output, progress to standard error."""

import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")

Cell = str | float | int | None


def figure(value: float | None) -> str:
    """Two decimals, and up to four more where they are not zero. A missing value is a dash."""
    if value is None:
        return "-"
    whole, _, fraction = f"{round(value, 6 if abs(value) < 1 else 4) + 0.0:,.6f}".partition(".")
    return f"{whole}.{fraction.rstrip('0').ljust(2, '0')}" if fraction else whole


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return _CONTROL_CHARACTERS.sub(" ", cell)  # users' text must not steer the terminal
    return f"{cell:,}" if isinstance(cell, int) else figure(cell)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Aligned columns that are never wrapped or cut, so that they survive a pipe. No rows, no table."""
    listed = list(rows)
    if not listed:
        return
    textual = [any(isinstance(cell, str) for cell in cells) for cells in zip(*listed, strict=True)]
    lines = [list(header), *([_text(cell) for cell in row] for row in listed)]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    click.secho(f"\n{_text(title)}", bold=True)
    for line in lines:
        cells = (c.ljust(w) if left else c.rjust(w) for c, w, left in zip(line, widths, textual, strict=True))
        click.secho(("  " + "  ".join(cells)).rstrip(), dim=line is lines[0] or None)


@contextmanager
def progress(first: str) -> Iterator[Callable[..., None]]:
    """Show a spinner on a terminal. Yields `report(text, done=None, total=None)`; with a total there is a bar."""
    if not sys.stderr.isatty():
        yield lambda *_, **__: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn

    text = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn(), text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        task = display.add_task(_text(first), total=None)

        def report(text: str, done: int | None = None, total: int | None = None) -> None:
            display.update(task, description=_text(text), completed=done, total=total)

        yield report


@contextmanager
def logged_progress(first: str) -> Iterator[None]:
    """A spinner that shows what the engine logs."""
    with progress(first) as report:

        class Display(logging.Handler):
            def emit(self, record: logging.LogRecord) -> None:
                report(record.getMessage())

        log, display = logging.getLogger("m3.clearing"), Display()
        level = log.level
        log.addHandler(display)
        log.setLevel(logging.INFO)
        try:
            yield
        finally:
            log.removeHandler(display)
            log.setLevel(level)
