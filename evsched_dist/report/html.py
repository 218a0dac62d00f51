"""A page: one HTML file with no scripts, which loads nothing."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from evsched_dist.files.tables.table import Rows
from evsched_dist.version import VERSION


class Section(NamedTuple):
    title: str
    note: str
    image: str | None = None
    table: Rows | None = None
    points: Sequence[str] = ()
    is_grouped: bool = False  # by the table's first column. Such a table gets a page of its own


def render(title: str, lead: str, figures: dict[str, str], sections: list[Section]) -> str:
    source = Path(__file__).with_name("page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    return template.render(
        title=title, lead=lead, figures=figures, sections=sections, version=VERSION
    )
