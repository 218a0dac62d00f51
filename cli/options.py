"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(help: str, panel: str | None = None, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=panel, metavar=metavar)


_FILE = "When a file is ambiguous"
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
Encoding = Annotated[str | None, option("Code page, such as cp1250.", _FILE)]
Decimal = Annotated[str | None, option("The decimal mark: point or comma.", _FILE)]
DateOrder = Annotated[str | None, option("dmy, mdy or ymd.", _FILE)]
Timezone = Annotated[str | None, option("The site's time zone, such as Europe/Oslo.", _FILE)]
Sheet = Annotated[str | None, option("The sheet of a workbook.", _FILE)]

_LOG = "From a charging log"
PowerKw = Annotated[
    float | None, option("Charging power; for visits, only where the log tells no better.", _LOG)
]
BayA = Annotated[float | None, option("The most that a bay offers; by default 32.", _LOG)]
Wiring = Annotated[Path | None, option("A table of station, perhaps connector, and line.", _LOG)]
Where = Annotated[
    list[str] | None, option("Keep only such rows, as one site's.", _LOG, metavar="COLUMN=VALUE")
]
Column = Annotated[
    list[str] | None, option("Choose a role's column; ROLE= drops it.", _LOG, metavar="ROLE=NAME")
]
Vocabulary = Annotated[Path | None, option("A TOML file of your own headers and zones.", _LOG)]
Spread = Annotated[
    str, option("Shares BELOW,ABOVE the likely time, or `fit` to learn them from the log.", _LOG)
]
AsRequested = Annotated[
    bool, option("Plan for what drivers asked for, not what they did.", _LOG, "--as-requested")
]
EnergyUnit = Annotated[str | None, option("kwh or wh.", _FILE)]
DurationUnit = Annotated[str | None, option("h, min, s, ms or ns.", _FILE)]
SwapDayMonth = Annotated[
    bool, option("Undo a spreadsheet's swap of day and month.", _FILE, "--swap-day-month")
]
DifferenceA = Annotated[
    float | None, option("Amperes by which lines may differ.", "The supply", metavar="D")
]
