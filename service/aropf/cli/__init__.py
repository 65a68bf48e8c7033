"""The `aropf` command."""

import typer

from aropf.cli.serve import serve


def main() -> None:
    app = typer.Typer(add_completion=False)
    app.callback()(lambda: None)
    app.command()(serve)
    app()
