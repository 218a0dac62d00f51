"""Options that several commands share."""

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
