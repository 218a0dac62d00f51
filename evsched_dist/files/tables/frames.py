"""A table in memory as the text of a CSV file, so that it is read just as a file is."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, cast

import numpy as np

from evsched_dist.errors import InputError, built_in
from evsched_dist.files.tables.table import to_csv
from evsched_dist.model.fuzzy import CORNERS


def columns_of(table: Any) -> dict[str, list[Any]]:
    """Of a data frame, a dict of columns, a structured array or a list of dicts.

    A column whose cells have three corners becomes three columns.
    """
    try:
        columns = _plain_columns(table)
    except (TypeError, AttributeError, KeyError):
        raise InputError(
            "vehicles come from a file, a data frame, a dict of columns or a list of dicts, "
            f"not from {table!r:.60}"
        ) from None
    lengths = {name: len(cells) for name, cells in columns.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the table's columns have different lengths: {lengths}")
    for name, cells in list(columns.items()):
        if cells and all(np.shape(cell) == (len(CORNERS),) for cell in cells):
            del columns[name]
            for corner, values in zip(CORNERS, zip(*cells, strict=True), strict=True):
                columns[f"{name}_{corner}"] = list(values)
    return columns


def _plain_columns(table: Any) -> dict[str, list[Any]]:
    if isinstance(table, list | tuple):
        keys = dict.fromkeys(key for row in table for key in row)
        return {str(key): [row.get(key) for row in table] for key in keys}
    if isinstance(table, np.ndarray):
        names = list(cast(Any, table.dtype.names))
    else:
        names = list(table if isinstance(table, Mapping) else table.columns)
    if len(set(names)) < len(names):
        raise InputError("two columns of the table have the same name")
    return {str(name): list(table[name]) for name in names}


def csv_of(columns: Mapping[str, list[Any]]) -> str:
    return to_csv(
        list(columns), zip(*(map(_cell, cells) for cells in columns.values()), strict=True)
    )


def _cell(value: Any) -> Any:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.char}8[us]")  # finer ones would become bare numbers
    value = built_in(value)
    if str(value) in ("nan", "NaT", "<NA>") and not isinstance(value, str):
        return None
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return value
