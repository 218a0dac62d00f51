"""The evsched-dist command."""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from evsched_dist.version import VERSION

from .console import exit_code_of
from .options import with_flag_groups

# Each command's function, or its group of subcommands, in a module of the same name.
COMMANDS = {name: name for name in ("run", "verify", "generate", "batch", "size", "submit")}
COMMANDS |= {"import": "import_log"}
COMMANDS |= {name: name for name in ("report", "simulate", "replay", "wire", "site", "serve")}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"evsched-dist {VERSION}")
        raise typer.Exit


def _carry_out(request: Any, **_: object) -> None:
    """`run` and `batch` only build a request, which `submit` would send elsewhere."""
    if request:
        raise typer.Exit(request.carry_out())


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def new_app(words: Sequence[str] = ()) -> typer.Typer:
    """With only the command that `words` name, if any, so that it loads nothing of the others."""
    app = typer.Typer(
        help="Plan electric vehicle charging on three balanced lines, with uncertain charging "
        "times.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback(result_callback=_carry_out)(_options)
    named = [word for word in words[:1] if word in COMMANDS and word != "submit"]  # it needs others
    for name in named or COMMANDS:
        module = import_module(f".commands.{COMMANDS[name]}", __package__)
        if isinstance(command := getattr(module, COMMANDS[name]), typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(with_flag_groups(command))
    return app


def main(args: list[str] | None = None) -> None:
    app = new_app(sys.argv[1:] if args is None else args)
    raise SystemExit(exit_code_of(lambda: app(args, prog_name="evsched-dist")))
