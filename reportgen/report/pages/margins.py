"""The pages near the lesion: slices, the margin's histogram and the distance along the tract."""

from typing import Any

from reportgen.io.output_folder import file_stem
from reportgen.render.charts import margin_charts
from reportgen.render.slice_figures import SlicedTract, slice_series, slice_stacks, three_slices
from reportgen.report.findings import Focus
from reportgen.report.studio import Studio


def draw(result: None, studio: Studio) -> dict[str, Any]:
    findings = studio.findings
    return {
        "tracts": {focus.stem: _near(focus, studio) for focus in findings.foci},
        "lesions": {lesion: _through(lesion, studio) for lesion in findings.lesions},
    }


def _sliced(focus: Focus, studio: Studio) -> SlicedTract:
    findings = studio.findings
    title, probability = findings.tracts[focus.tract].title, findings.ensemble(focus).probability
    return SlicedTract(title, probability, studio.colours[focus.tract])


def _near(focus: Focus, studio: Studio) -> dict[str, Any]:
    tract, approach = _sliced(focus, studio), focus.approach
    name = f"{focus.stem}_slices"
    slices = three_slices(name, studio.scene, tract, focus.centre, focus.lesion, approach)
    charts = None
    if focus.lesion and approach:
        margin = studio.findings.ensemble(focus).margins[focus.lesion]
        name = f"{focus.stem}_margin"
        charts = studio.keep(margin_charts(name, margin, focus.course, approach, tract.colour))
    return {"slices": studio.keep(slices), "charts": charts}


def _through(lesion: str, studio: Studio) -> dict[str, Any]:
    foci = [focus for focus in studio.findings.foci if focus.lesion == lesion]
    tracts, places = [_sliced(focus, studio) for focus in foci], [focus.centre for focus in foci]
    stacks = slice_stacks(studio.scene, lesion, tracts, places)
    series = {
        plane: studio.keep(slice_series(f"{file_stem(lesion)}_{plane}_series", stack, tracts))
        for plane, stack in stacks.items()
    }
    return {"series": series, "stacks": stacks if studio.interactive else None}
