"""The gallery of interval styles (Brecheisen 2013, Figure 7), on one tract of one case."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field

from reportgen.core.errors import InputError
from reportgen.core.progress import Progress
from reportgen.core.settings import FilePath, Settings
from reportgen.drawing.palette import tract_colours
from reportgen.margins.results.findings import Findings
from reportgen.sections.intervals.section import INTERVALS
from reportgen.sections.intervals.settings import IntervalSettings
from reportgen.sections.intervals.style import PRESETS, IntervalStyle, style_file
from reportgen.sections.study import BuiltInStudy
from reportgen.workflows.patient.case_file import CaseSource
from reportgen.workflows.patient.run import compute_patient

if TYPE_CHECKING:
    from reportgen.drawing.picture import Picture


_DEMO = {"demo": {"snr": 9, "voxel_mm": 2.5}, "tracts": {"cst_left": {}}, "tracking": {"seeds": 60}}


class StudySettings(Settings):
    """The settings of the built-in study ``interval-styles``."""

    case: FilePath | None = Field(
        None, description="A case whose nearest tract is shown. The default is a noisy demo."
    )


def compute(settings: StudySettings, progress: Progress) -> Findings:
    """The findings of the case, or of a noisy demo, with the intervals as their only section."""
    source = CaseSource.read(settings.case) if settings.case else CaseSource(_DEMO)
    findings = compute_patient(source, [INTERVALS.name], progress)
    if findings.failures or not findings.pairs:
        cause = findings.failures.get(INTERVALS.name, "no tract was found")
        raise InputError(f"{source.name} gives no intervals to show: {cause}.")
    return findings


def numbers(findings: Findings) -> dict[str, Any]:
    """The subject, and the intervals of the tract that is shown, for ``results.json``."""
    tract = findings.pairs[0].tract
    own = INTERVALS.numbers(INTERVALS.result_in(findings), findings)["tracts"][tract]
    return {"subject": findings.subject, "tract": findings.tracts[tract].title} | own


def save(findings: Findings, folder: Path) -> None:
    """Write each preset as a style file, to start one's own from."""
    colour = tract_colours(findings.tracts)[findings.pairs[0].tract]
    (folder / "styles").mkdir()
    for preset in PRESETS:
        looks = IntervalStyle(preset=preset).looks(
            len(findings.options.table(IntervalSettings).edges), colour
        )
        (folder / "styles" / f"{preset}.toml").write_text(style_file(looks), "utf-8")


def _draw(result: Findings, settings: StudySettings) -> Iterator["Picture"]:
    from reportgen.sections.intervals.figures.gallery import draw_study

    return draw_study(result, settings)


INTERVAL_STYLES = BuiltInStudy(
    name="interval-styles",
    title="Styles of illustrative confidence intervals",
    settings=StudySettings,
    compute=compute,
    numbers=numbers,
    draw=_draw,
    save=save,
)
