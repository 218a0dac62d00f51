"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self

import typer

from evsched_dist.files.tables.text import Hints
from evsched_dist.model.site import SiteModel


def option(help: str, panel: str | None = None, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=panel, metavar=metavar)


FILE, LOG = "When a file is ambiguous", "From a charging log"
Site = Annotated[Path | None, option("A site file. Flags override its limits.")]
MaxActive = Annotated[int | None, option("Most vehicles charging on a line.", metavar="N")]
Imbalance = Annotated[
    str | None, option("Lines may differ by this share of N, as 0.2 or 2/3.", metavar="DELTA")
]
Now = Annotated[
    str | None,
    option("Start no charge before this time: 870, 14:30 or a date-time.", metavar="TIME"),
]
Overwrite = Annotated[bool, option("Replace what is there.", None, "--overwrite")]
AsJson = Annotated[bool, option("Print the result as JSON.", None, "--json")]
Workers = Annotated[int | None, option("Ray actors to use; by default one a CPU.", "Where to run")]
Address = Annotated[str | None, option("A Ray cluster's HOST:PORT, or auto.", "Where to run")]
Wait = Annotated[
    float | None, option("Seconds to wait for a free CPU; by default 600.", "Where to run")
]
Plugin = Annotated[
    list[Path] | None,
    option("A Python file that defines what the config names as plugin:NAME.", metavar="FILE.py"),
]
Backend = Annotated[str | None, option("ray, or inline for one process.", "Where to run")]
Spread = Annotated[
    str, option("Shares BELOW,ABOVE the likely time, or `fit` to learn them from the log.", LOG)
]
AsRequested = Annotated[
    bool, option("Plan for what drivers asked for, not what they did.", LOG, "--as-requested")
]
DifferenceA = Annotated[
    float | None,
    option("Amperes by which lines may differ; by default any.", "The supply", metavar="D"),
]


@dataclass(frozen=True)
class FileFlags:
    encoding: Annotated[str | None, option("Code page, such as cp1250.", FILE)] = None
    decimal: Annotated[str | None, option("The decimal mark: point or comma.", FILE)] = None
    date_order: Annotated[str | None, option("dmy, mdy or ymd.", FILE)] = None
    timezone: Annotated[str | None, option("The site's time zone, as Europe/Oslo.", FILE)] = None
    sheet: Annotated[str | None, option("The sheet of a workbook.", FILE)] = None

    def at(self, site: SiteModel | None) -> Self:
        """With the site's time zone, unless the flag gives one."""
        return replace(self, timezone=self.timezone or (site.timezone if site else None))

    @property
    def hints(self) -> Hints:
        return Hints(self.encoding, self.decimal, self.date_order, self.timezone, self.sheet)


def with_flag_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Where a command takes a dataclass, Typer sees each of its fields as an option of its own."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: one.annotation for name, one in parameters.items() if is_dataclass(one.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def call(**arguments: Any) -> Any:
        for name, group in groups.items():
            arguments[name] = group(**{field: arguments.pop(field) for field in fields[name]})
        return command(**arguments)

    own = [one for name, one in parameters.items() if name not in groups]
    flat = [*own, *(one for some in fields.values() for one in some.values())]
    vars(call)["__signature__"] = inspect.Signature(flat)
    call.__annotations__ = {one.name: one.annotation for one in flat}
    return call
