"""The appendix: the input checks with their figures, the limits, methods and provenance."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from reportgen.sections.section import Part, Section, no_result

if TYPE_CHECKING:
    from reportgen.drawing.context import FigureContext


def _draw(result: None, context: "FigureContext") -> Mapping[str, Any]:
    from reportgen.sections.checks.figures import draw

    return draw(result, context)


CHECKS = Section[None](
    name="checks",
    title="Input checks",
    compute=no_result,
    draw=_draw,
    templates={Part.BACK: "appendix.html"},
    figure_kinds=("motion", "template_fit", "t1_alignment", "distortion"),
)
