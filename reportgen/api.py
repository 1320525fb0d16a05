"""The commands as functions. ``reportgen`` exports them."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from reportgen.core.checks import Check
from reportgen.core.threads import using_threads
from reportgen.io.output_folder import staged_output
from reportgen.io.settings_file import validated
from reportgen.pipeline.case_file import CaseSource, merge
from reportgen.pipeline.formats import chosen_formats, require_machine_for
from reportgen.pipeline.patient import check_patient, run_patient
from reportgen.pipeline.progress import Display, Progress, silent
from reportgen.pipeline.rerender import render_again
from reportgen.pipeline.sections import chosen_sections
from reportgen.pipeline.studies import built_in_study
from reportgen.pipeline.study_run import write_study

Location = str | PathLike[str]


def run(
    case: Location | None,
    out: Location,
    *,
    settings: Mapping[str, Any] | None = None,
    sections: Iterable[str] | None = None,
    formats: Iterable[str] | None = None,
    threads: int | None = None,
    progress: Display = silent,
) -> dict[str, Any]:
    """Write one patient's report into ``out``, and return what ``results.json`` holds.

    ``settings`` has the tables of a case file, and adds to or overrides the file ``case``.
    """
    chosen = chosen_formats(formats), chosen_sections(sections)
    with using_threads(threads):
        return run_patient(_source(case, settings), Path(out), *chosen, Progress(progress))


def check(
    case: Location | None,
    *,
    settings: Mapping[str, Any] | None = None,
    threads: int | None = None,
) -> list[Check]:
    """The input checks alone. A file that cannot be read at all raises ``InputError``."""
    with using_threads(threads):
        return check_patient(_source(case, settings), Progress())


def render(
    stored: Location,
    out: Location | None = None,
    *,
    looks: Location | None = None,
    settings: Mapping[str, Any] | None = None,
    formats: Iterable[str] | None = None,
    threads: int | None = None,
    progress: Display = silent,
) -> dict[str, Any]:
    """Make the report of the output folder ``stored`` again, there or in ``out``.

    The file ``looks`` and then ``settings`` give tables of a case file, such as ``intervals``.
    """
    with using_threads(threads):
        folders = Path(stored), Path(stored if out is None else out)
        changes = _source(looks, settings)
        return render_again(*folders, changes, chosen_formats(formats), Progress(progress))


def figures(
    source: Location,
    out: Location,
    *,
    settings: Mapping[str, Any] | None = None,
    formats: Iterable[str] | None = None,
    threads: int | None = None,
    progress: Display = silent,
) -> dict[str, Any]:
    """Draw a built-in study, named by ``source``, and return what ``results.json`` holds."""
    name, chosen = str(source), chosen_formats(formats)
    checked = validated(built_in_study(name).StudySettings, merge({}, settings or {}), name, Path())
    require_machine_for(chosen)
    with using_threads(threads), staged_output(Path(out)) as folder:
        return write_study(name, checked, folder, chosen, Progress(progress))


def _source(case: Location | None, settings: Mapping[str, Any] | None) -> CaseSource:
    return CaseSource.read(None if case is None else Path(case)).overridden(settings or {})
