"""A patient's figures and documents."""

import logging
from importlib import import_module
from pathlib import Path
from typing import Any

from reportgen.core.errors import InputError, describe_failure
from reportgen.core.memory import release_memory
from reportgen.io.output_folder import file_stem
from reportgen.render.picture import Picture
from reportgen.report.document import write_report
from reportgen.report.findings import Findings
from reportgen.report.pages import FIGURE_KINDS, checks, summary
from reportgen.report.results import Numbers
from reportgen.report.studio import Studio
from reportgen.report.tract_checks import warnings_about

log = logging.getLogger(__name__)


def illustrate(
    findings: Findings, folder: Path, interactive: bool
) -> tuple[dict[str, Any], dict[str, str]]:
    """Each part's figures, and why any section could not be drawn."""
    release_memory()
    studio = Studio(findings, folder, interactive)
    figures = {"summary": summary.draw(studio), "checks": checks.draw(studio)}
    figures["colours"] = studio.colours
    failures = {}
    for name, result in findings.sections.items():
        release_memory()
        try:
            figures[name] = import_module(f"reportgen.report.pages.{name}").draw(result, studio)
        except OSError:
            raise
        except Exception as error:  # the margins are still worth having, and the report says so
            failures[name] = describe_failure(error)
            log.debug("The section %s could not be drawn.", name, exc_info=True)
    return figures, failures


def one_figure(findings: Findings, kind: str, chosen: bool) -> Picture:
    """It is of the first focus. If that was not ``chosen``, any of the kind will do."""
    page, studio = FIGURE_KINDS[kind], Studio(findings, None, only=kind)
    draw = import_module(f"reportgen.report.pages.{page}").draw
    if page in ("summary", "checks"):
        draw(studio)
    elif page in findings.sections:
        draw(findings.sections[page], studio)
    # "x_fixed_margin" ends in "margin" too, so a picture is of the longest kind that fits.
    fitting = [
        picture
        for picture in studio.kept
        if kind
        == max(
            (k for k in FIGURE_KINDS if f"_{picture.name}".endswith(f"_{k}")), key=len, default=""
        )
    ]
    if page not in ("summary", "checks") and findings.foci:
        focus = findings.foci[0]
        stem = file_stem(focus.lesion or "") if kind.endswith("_series") else focus.stem
        own = [picture for picture in fitting if picture.name == f"{stem}_{kind}"]
        fitting = own or ([] if chosen else fitting)
    if not fitting:
        raise InputError(f'this case has no figure of the kind "{kind}" for that tract and lesion.')
    return fitting[0]


def write_documents(
    findings: Findings,
    results: Numbers,
    figures: dict[str, Any],
    folder: Path,
    formats: frozenset[str],
) -> None:
    context = {
        "results": results,
        "figures": figures,
        "options": findings.options,
        "warned": warnings_about(findings.tracts, findings.checks),
        "foci": findings.foci,
        "nearest": [*{focus.lesion: focus for focus in reversed(findings.foci)}.values()],
        "compared": findings.compared(),
        "has_t1": findings.images.has_t1,
        "order": {lesion: findings.nearest_first(lesion) for lesion in findings.lesions},
    }
    if "paper" in findings.options.report.model_fields_set:
        context["paper"] = findings.options.report.paper
    write_report("report.html", context, folder, formats)
