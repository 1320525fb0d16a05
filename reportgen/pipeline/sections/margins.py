"""The pages near the lesion. Every run computes the margins, so this only adds their course."""

from pathlib import Path
from typing import Any

import numpy as np

from reportgen.core.checks import Check
from reportgen.core.polyline import arc_lengths
from reportgen.pipeline.study import Study
from reportgen.report.findings import Findings

Result = None


def compute(study: Study) -> tuple[None, list[Check]]:
    return None, []


def numbers(result: None, findings: Findings) -> dict[str, Any]:
    tracts: dict[str, Any] = {}
    for focus in findings.foci:
        if focus.approach:
            reached = np.isfinite(focus.approach.profile_mm[1])
            low, median, high = focus.approach.profile_mm[:, reached].round(2)
            along = arc_lengths(focus.course)[reached].round(1)
            profile = {"position_mm": along, "median_mm": median, "p05_mm": low, "p95_mm": high}
            margins = tracts.setdefault(focus.tract, {"margins": {}})["margins"]
            margins[focus.lesion] = {"along_tract": profile}
    return {"tracts": tracts}


def save(result: None, findings: Findings, folder: Path) -> None:
    """The bundles and maps are written with every run."""
