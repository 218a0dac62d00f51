"""The evsched-dist command."""

from typing import Annotated

import typer

from evsched_dist.version import VERSION

from .commands import (
    batch,
    generate,
    import_log,
    replay,
    report,
    run,
    serve,
    simulate,
    submit,
    verify,
)
from .console import exit_code_of

app = typer.Typer(
    help="Plan electric vehicle charging on three balanced lines, with uncertain charging times.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(run.run)
app.command()(verify.verify)
app.command()(generate.generate)
app.command()(batch.batch)
app.command()(submit.submit)
app.command("import")(import_log.import_log)
app.command()(report.report)
app.command()(simulate.simulate)
app.command()(replay.replay)
app.command()(serve.serve)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"evsched-dist {VERSION}")
        raise typer.Exit


def _carry_out(request: run.RunRequest | batch.BatchRequest | None, **_: object) -> None:
    """`run` and `batch` only build a request, which `submit` would send elsewhere."""
    if request:
        raise typer.Exit(request.carry_out())


@app.callback(result_callback=_carry_out)
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main(args: list[str] | None = None) -> None:
    raise SystemExit(exit_code_of(lambda: app(args, prog_name="evsched-dist")))
