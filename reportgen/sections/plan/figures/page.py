"""The pages near the lesion: slices, the margin's histogram and the distance along the tract."""

from typing import Any

from reportgen.drawing.context import FigureContext
from reportgen.drawing.slices.tract_slices import (
    SlicedTract,
    slice_series,
    slice_stacks,
    three_slices,
)
from reportgen.io.output.folder import file_stem
from reportgen.margins.tract import TractLesionPair
from reportgen.sections.plan.figures.charts import margin_charts


def draw(result: None, context: FigureContext) -> dict[str, Any]:
    """Each tract-lesion pair's slices and margin charts, and each lesion's slice series."""
    findings = context.findings
    return {
        "tracts": {pair.stem: _near(pair, context) for pair in findings.pairs},
        "lesions": {lesion: _through(lesion, context) for lesion in findings.lesions},
    }


def _sliced(pair: TractLesionPair, context: FigureContext) -> SlicedTract:
    findings = context.findings
    title, probability = findings.tracts[pair.tract].title, findings.ensemble(pair).probability
    return SlicedTract(title, probability, context.colours[pair.tract])


def _near(pair: TractLesionPair, context: FigureContext) -> dict[str, Any]:
    tract, approach = _sliced(pair, context), pair.approach
    name = f"{pair.stem}_slices"
    slices = three_slices(name, context.scene, tract, pair.centre, pair.lesion, approach)
    charts = None
    if pair.lesion and approach:
        margin = context.findings.ensemble(pair).margins[pair.lesion]
        name = f"{pair.stem}_margin"
        charts = context.keep(margin_charts(name, margin, pair.course, approach, tract.colour))
    return {"slices": context.keep(slices), "charts": charts}


def _through(lesion: str, context: FigureContext) -> dict[str, Any]:
    pairs = [pair for pair in context.findings.pairs if pair.lesion == lesion]
    tracts, places = [_sliced(pair, context) for pair in pairs], [pair.centre for pair in pairs]
    stacks = slice_stacks(context.scene, lesion, tracts, places)
    series = {
        plane: context.keep(
            slice_series(
                f"{file_stem(lesion)}_{plane}_series", stack, tracts, context.scene.altered
            )
        )
        for plane, stack in stacks.items()
    }
    return {"series": series, "stacks": stacks if context.interactive else None}
