"""`m3 demo`"""

import click


@click.command("demo")
def command() -> None:
    """Start an operator, play the M³ paper's example against it over SOAP, and stop.

    It needs no input and leaves nothing behind.

    \b
    Example:
      m3 demo
    """
    from m3.cli.demo_script import play

    play()
