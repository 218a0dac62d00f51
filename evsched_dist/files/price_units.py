"""The unit of a price, from a column's name such as "Preis [Rp./kWh]"."""

import functools
import re
from typing import NamedTuple

from evsched_dist.errors import InputError
from evsched_dist.files.tables.table import folded
from evsched_dist.files.vocabulary import shipped

_ENERGY = re.compile(r"(?i)([km])[ _·-]?w[ _·-]?h(?!o)")
_TOKEN = re.compile(
    r"GB[pP]|[A-Z]{2,}(?![a-z]{2})(?:[a-z](?![a-z]))?|[^\W\d_][^\W\dA-Z_]*|\d+|[^\w\s]"
)
_PER = {"/", "per", "pro", "par", "por", "pr", "je"}
_OPENING = {"(", "[", ",", ":", "in", "en"}
_LETTERS = {"c", "p"}  # cents and pence, or else the name of a zone or a tariff


class PriceUnit(NamedTuple):
    is_hundredths: bool
    is_per_mwh: bool

    @property
    def per_kwh(self) -> float:
        return (0.001 if self.is_per_mwh else 1) * (0.01 if self.is_hundredths else 1)

    def __str__(self) -> str:
        money = "hundredths" if self.is_hundredths else "whole units of money"
        return f"{money} per {'MWh' if self.is_per_mwh else 'kWh'}"


@functools.cache
def _words(kind: str) -> frozenset[str]:
    found = set(shipped()["prices"][kind])
    if kind == "money":
        from babel.numbers import list_currencies

        found |= {code.lower() for code in list_currencies()}
    return frozenset(found)


def names_a_price(name: str) -> bool:
    spoken = {token.lower() for token in _TOKEN.findall(folded(name))}
    return has_unit(name) or bool(spoken & _words("names"))


def has_unit(name: str) -> bool:
    return bool(_ENERGY.search(name))


def price_unit(name: str) -> PriceUnit:
    """Raises InputError unless `name` says for sure what its numbers are in."""
    text = re.sub(r"(?<=[A-Z]{3})per(?=[kKM])", " per ", folded(name))
    if not (found := list(_ENERGY.finditer(text))):
        raise InputError(f"{name!r} has no unit")
    energy = found[-1]
    tokens = [token for token in _TOKEN.findall(text[: energy.start()]) if token not in ".-"]
    link = tokens.pop().lower() if tokens and tokens[-1].lower() in _PER else ""
    everywhere = tokens + _TOKEN.findall(text[energy.end() :])
    is_per_mwh = energy[1].lower() == "m"
    if "GBp" in everywhere or _words("hundredths") & {token.lower() for token in everywhere}:
        return PriceUnit(True, is_per_mwh)
    before, money = ["(", "(", *tokens][-2:]
    follows_opening = before.lower() in _OPENING | _words("names")
    if money.lower() in _words("money"):
        return PriceUnit(before == "c" and money == "€", is_per_mwh)
    if money.lower() in _LETTERS and not is_per_mwh:
        is_name = money.isupper() and link != "/" and not text.isupper()
        if is_name and not follows_opening:
            return PriceUnit(False, is_per_mwh)
        if link == "/" or (follows_opening and not is_name):
            return PriceUnit(True, is_per_mwh)
        raise InputError(f"in {name!r}, {money!r} may mean hundredths, or be a name")
    if link != "/" and not is_per_mwh and _LETTERS & set(re.findall(r"[(\[](\w)[)\]]", text)):
        return PriceUnit(True, is_per_mwh)
    is_no_unit = (
        not money.isalpha()
        and money.isascii()
        or money.lower() in _words("names") | _words("neutral")
    )
    if is_no_unit or (
        link not in ("", "/") and (is_per_mwh or not follows_opening or len(tokens) == 1)
    ):
        return PriceUnit(False, is_per_mwh)
    raise InputError(f"in {name!r}, {money!r} is no unit that we know")
