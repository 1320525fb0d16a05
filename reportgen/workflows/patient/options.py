"""The tables of a case file that say how to compute and show, not what to read."""

from typing import TYPE_CHECKING, Any

from reportgen.core.settings import with_tables
from reportgen.margins.options import Options
from reportgen.sections.registry import FRAME, SECTIONS

if TYPE_CHECKING:
    _WithSections = Options
else:
    _WithSections = with_tables(Options, (own.tables for own in (SECTIONS | FRAME).values()))


class ReportOptions(_WithSections):
    """A report's options: those of the margins, and the tables of every section."""


def computed_settings(options: Options) -> dict[str, Any]:
    """The settings that stored results depend on, by their full key."""
    return {
        f"{name}.{key}": value
        for name, table in options
        for key, value in table
        if key not in table.LOOKS
    }
