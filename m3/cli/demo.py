"""`m3 demo`"""

import shutil
from pathlib import Path

import click

from m3.errors import InputError, Problem
from m3.resources import SAMPLES


@click.command("demo")
@click.option(
    "--samples",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Instead, copy the samples that the manual uses into this new or empty folder.",
)
def command(folder: Path | None) -> None:
    """Start an operator, play the M³ paper's example against it over SOAP, and stop.

    It needs no input and leaves nothing behind.

    \b
    Examples:
      m3 demo
      m3 demo --samples samples
    """
    if folder is not None:
        _copy_samples(folder)
        return
    from m3.cli.demo_script import play

    play()


def _copy_samples(folder: Path) -> None:
    if folder.exists() and any(folder.iterdir()):
        raise InputError(Problem("is not empty. Name a new folder, so that nothing is overwritten.", file=str(folder)))
    # File by file, since a copied tree would keep the modes of a read-only installation.
    for source in sorted(SAMPLES.rglob("*")):
        name = source.relative_to(SAMPLES)
        if source.is_file() and {"__pycache__", "node_modules"}.isdisjoint(name.parts):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)
    click.echo(f"Wrote the samples to {folder}")
