"""The JSON and CSV files that we store, and the names of those that several commands share."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from evsched_dist.errors import InputError, check_format, located
from evsched_dist.files.tables.table import to_csv
from evsched_dist.files.tables.text import decode_text, read_bytes

FORMAT_VERSION = 1
SECOND_FORMAT = 2  # of results and batches with weights, or a setting that the first format lacks
THIRD_FORMAT = 3  # of those with a site
FOURTH_FORMAT = 4  # of those with variable power
FIFTH_FORMAT = 5  # of those whose settings name an island's parts, as the default ones do
NEWEST_FORMAT = FIFTH_FORMAT
SIMULATION, REPORT, SHEET = "simulation.json", "report.html", "sheet.html"
SAMPLES = "samples.csv"  # of the simulation


def to_json(data: dict[str, Any], indent: int | None = 2) -> str:
    return json.dumps({"format_version": FORMAT_VERSION} | data, indent=indent) + "\n"


def versioned_csv(
    header: Sequence[str], rows: Iterable[Sequence[object]], version: int = FORMAT_VERSION
) -> str:
    return to_csv((*header, "format_version"), ((*row, version) for row in rows))


def records_csv(records: Sequence[dict[str, Any]]) -> str:
    """A column that a record lacks is left empty."""
    header = list(dict.fromkeys(key for record in records for key in record))
    return versioned_csv(header, (list(map(record.get, header)) for record in records))


@contextmanager
def stored_json(path: Path, newest: int = FORMAT_VERSION) -> Iterator[dict[str, Any]]:
    """A JSON file of ours. Whatever goes wrong in using it is reported as damage to it."""
    text = decode_text(path, read_bytes(path))
    try:
        data = json.loads(text)
        with located(str(path)):
            check_format(data["format_version"], newest)
        yield data
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: the file is damaged ({error!r})") from None
