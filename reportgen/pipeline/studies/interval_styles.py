"""The gallery of interval styles (Brecheisen 2013, Figure 7), on one tract of one case."""

from pathlib import Path
from typing import Any

from pydantic import Field

from reportgen.core.errors import InputError
from reportgen.core.settings import FilePath, Settings
from reportgen.pipeline.case_file import CaseSource
from reportgen.pipeline.patient import compute_patient
from reportgen.pipeline.progress import Progress
from reportgen.pipeline.sections import intervals
from reportgen.render.interval_style import PRESETS, IntervalStyle, style_file
from reportgen.render.palette import tract_colours
from reportgen.report.findings import Findings

_DEMO = {"demo": {"snr": 9, "voxel_mm": 2.5}, "tracts": {"cst_left": {}}, "tracking": {"seeds": 60}}


class StudySettings(Settings):
    case: FilePath | None = Field(
        None, description="A case whose nearest tract is shown. The default is a noisy demo."
    )


def compute(settings: StudySettings, progress: Progress) -> Findings:
    source = CaseSource.read(settings.case) if settings.case else CaseSource(_DEMO)
    findings = compute_patient(source, ["intervals"], progress)
    if findings.failures or not findings.foci:
        cause = findings.failures.get("intervals", "no tract was found")
        raise InputError(f"{source.name} gives no intervals to show: {cause}.")
    return findings


def numbers(findings: Findings) -> dict[str, Any]:
    tract = findings.foci[0].tract
    own = intervals.numbers(findings.sections["intervals"], findings)["tracts"][tract]
    return {"subject": findings.subject, "tract": findings.tracts[tract].title} | own


def save(findings: Findings, folder: Path) -> None:
    """Each preset as a style file, to start one's own from."""
    colour = tract_colours(findings.tracts)[findings.foci[0].tract]
    (folder / "styles").mkdir()
    for preset in PRESETS:
        looks = IntervalStyle(preset=preset).looks(len(findings.options.intervals.edges), colour)
        (folder / "styles" / f"{preset}.toml").write_text(style_file(looks), "utf-8")
