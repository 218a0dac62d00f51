"""Reads a message's fields in any form that has one clear meaning. All else is unknown: None."""

import json
import math
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

LARGEST = 1e15  # no meter or counter reads so much
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
DECIMAL_COMMA = re.compile(r"[+-]?\d+,(\d{1,2}|\d{4,})", re.ASCII)  # 1,500 could be either
PADDING = " \t\r\n\0\ufeff"
EPOCH_SECONDS = (1e9, 1e10)  # a number in this range, or a thousand times it, is a Unix time


def folded(text: str) -> str:
    """Without case, spaces or marks."""
    return re.sub(r"[^a-z0-9]", "", text.lower())


def parsed(text: str | bytes) -> Any:
    """JSON, even with control characters, padding or bytes that are not UTF-8."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    with suppress(ValueError, RecursionError):
        return json.loads(text.strip(PADDING), strict=False)
    return None


def number_in(value: Any) -> float | None:
    if isinstance(value, str):
        value = value.strip(PADDING)
        value = value.replace(",", ".") if DECIMAL_COMMA.fullmatch(value) else value
        value = float(value) if NUMBER.fullmatch(value) else None
    return float(value) if type(value) in (int, float) and abs(value) < LARGEST else None


class Fields:
    def __init__(self, data: Any) -> None:
        data = parsed(data) if isinstance(data, str) else data
        data = data[0] if isinstance(data, list) and len(data) == 1 else data
        self._values: dict[str, Any] = {}
        for key, value in data.items() if isinstance(data, dict) else ():
            name = folded(key)
            self._values[name] = value if self._values.get(name, value) == value else math.nan

    def _get(self, name: str) -> Any:
        return self._values.get(name.lower())

    def has(self, name: str) -> bool:
        return self._get(name) not in (None, "")

    def text(self, name: str) -> str | None:
        value = self._get(name)
        if type(value) in (int, bool):
            return json.dumps(value)
        return value.strip(PADDING) or None if isinstance(value, str) else None

    def word(self, name: str) -> str:
        """Folded, and empty if unknown."""
        return folded(self.text(name) or "")

    def number(self, name: str) -> float | None:
        return number_in(self._get(name))

    def whole(self, name: str) -> int | None:
        number = self.number(name)
        return int(number) if number is not None and number.is_integer() else None

    def moment(self, name: str) -> float | None:
        """On the charger's clock. With no zone, it is taken as UTC."""
        if (number := self.number(name)) is not None:
            seconds = number / 1000 if number > EPOCH_SECONDS[1] else number
            return seconds if EPOCH_SECONDS[0] < seconds < EPOCH_SECONDS[1] else None
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat((self.text(name) or "").upper())
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        return None

    def part(self, name: str) -> "Fields":
        return Fields(self._get(name))

    def parts(self, name: str) -> list["Fields"]:
        value = self._get(name)
        items = value if isinstance(value, list) else [value]
        return [Fields(item) for item in items if isinstance(item, dict)]
