"""Draws the figures of page one: the overview and the plot of margins."""

from typing import Any

from reportgen.drawing.context import FigureContext
from reportgen.sections.summary.figures.interval_plot import (
    IntervalRow,
    interval_axis,
    interval_plot,
)
from reportgen.sections.summary.figures.overview import ShownTract, overview_figure
from reportgen.sections.summary.settings import ReportSettings


def draw(result: None, context: FigureContext) -> dict[str, Any]:
    """The overview, and the axis on which page one's table draws the margins."""
    findings = context.findings
    shown = [
        ShownTract(tract.title, tract.shown_bundle(), context.colours[name])
        for name, tract in findings.tracts.items()
        if tract.status != "not_found"
    ]
    warnings = sum(check.severity == "warning" for check in findings.checks)
    rows = len(findings.tracts) * max(len(findings.lesions), 1) + 1.5 * warnings
    rows += 0.8 * len(findings.compared())
    view = findings.options.table(ReportSettings).view
    overview = context.draw("overview", lambda: overview_figure(context.scene, shown, rows, view))
    margins = [
        IntervalRow(findings.tracts[name].title, lesion, context.colours[name], margin)
        for lesion in findings.lesions
        for name in findings.nearest_first(lesion)
        for margin in [findings.tracts[name].margin(lesion)]
    ]
    references = findings.options.margins.reference_mm
    if margins:
        # Page one draws the same plot within its table, row by row.
        context.keep(interval_plot(margins, references))
    return {"overview": overview, "axis": interval_axis(margins, references)}
