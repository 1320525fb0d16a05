"""Page one: who, which scan, one picture, one row for each tract, and the warnings."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from reportgen.sections.section import Part, Section, no_result
from reportgen.sections.summary.settings import ReportSettings

if TYPE_CHECKING:
    from reportgen.drawing.context import FigureContext


def _draw(result: None, context: "FigureContext") -> Mapping[str, Any]:
    from reportgen.sections.summary.figures.page import draw

    return draw(result, context)


SUMMARY = Section[None](
    name="summary",
    title="Page one",
    compute=no_result,
    draw=_draw,
    templates={Part.FRONT: "summary.html"},
    figure_kinds=("overview", "margins"),
    tables={"report": ReportSettings},
)
