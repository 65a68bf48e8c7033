"""`aropf serve`, with a flag and a variable for each field of the server's settings."""

import dataclasses
import inspect
from typing import Any

import typer

from aropf.server.settings import Settings, flag


def serve(**given: Any) -> None:
    """Run the gRPC service until SIGTERM or Ctrl-C."""
    settings = Settings(**given)
    from aropf.server import run

    run.serve(settings)


def _parameter(setting: dataclasses.Field) -> inspect.Parameter:
    name = setting.name
    option = typer.Option(
        setting.default, flag(name), envvar=f"AROPF_{name.upper()}", help=setting.metadata["help"]
    )
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=option, annotation=setting.type)


serve.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [_parameter(setting) for setting in dataclasses.fields(Settings)]
)
