"""The commands as functions. ``reportgen`` exports them.

Each but ``check`` returns what it wrote to ``results.json``. All raise ``ReportgenError`` for a
failure that the command would report. They share these keywords:

``settings``
    Tables as in the command's TOML file, which they add to or override.
``sections``, ``formats``
    Lists of names, as for ``--only`` and ``--format``. The default is all.
``threads``, ``site``
    As the flags of those names.
``progress``
    Called with each stage's title and number of steps. It returns a context manager that lasts as
    long as the stage, and yields a function to be called after each step.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from reportgen.core.checks import Check
from reportgen.core.progress import Display, Progress, silent
from reportgen.document.site import using_site
from reportgen.kernels.threads import using_threads
from reportgen.sections.registry import chosen_sections
from reportgen.workflows.formats import chosen_formats
from reportgen.workflows.patient.case_file import CaseSource
from reportgen.workflows.patient.rerender import render_again
from reportgen.workflows.patient.run import check_patient, run_patient

Location = str | PathLike[str]
Names = Iterable[str] | None
Changes = Mapping[str, Any] | None
Results = dict[str, Any]


def run(
    case: Location | None,
    out: Location,
    *,
    settings: Changes = None,
    sections: Names = None,
    formats: Names = None,
    threads: int | None = None,
    site: Location | None = None,
    progress: Display = silent,
) -> Results:
    """Write one patient's report. A section that failed is listed under ``failed_sections``."""
    chosen = chosen_formats(formats), chosen_sections(sections)
    with _surroundings(threads, site):
        return run_patient(_source(case, settings), Path(out), *chosen, Progress(progress))


def check(
    case: Location | None, *, settings: Changes = None, threads: int | None = None
) -> list[Check]:
    """Run the input checks alone, and return them.

    A file that cannot be read at all raises ``InputError``.
    """
    with using_threads(threads):
        return check_patient(_source(case, settings), Progress())


def rerender(
    stored: Location,
    out: Location | None = None,
    *,
    looks: Location | None = None,
    settings: Changes = None,
    formats: Names = None,
    threads: int | None = None,
    site: Location | None = None,
    progress: Display = silent,
) -> Results:
    """Write the report of the output folder ``stored`` again, there or in ``out``.

    The file ``looks`` has tables of a case file, such as ``intervals``.
    """
    folders = Path(stored), Path(stored if out is None else out)
    chosen = _source(looks, settings), chosen_formats(formats)
    with _surroundings(threads, site):
        return render_again(*folders, *chosen, Progress(progress))


def compare_pair(
    a: Location,
    b: Location,
    out: Location,
    *,
    settings: Changes = None,
    formats: Names = None,
    threads: int | None = None,
    site: Location | None = None,
    progress: Display = silent,
) -> Results:
    """Compare two tractograms, or two scans of one head, and write the comparison's report."""
    from reportgen.workflows.compare.run import run_comparison

    chosen = _source(None, settings), chosen_formats(formats)
    with _surroundings(threads, site):
        return run_comparison(Path(a), Path(b), Path(out), *chosen, Progress(progress))


def figures(
    source: Location,
    out: Location,
    *,
    baseline: Location | None = None,
    update: bool = False,
    settings: Changes = None,
    formats: Names = None,
    threads: int | None = None,
    site: Location | None = None,
    progress: Display = silent,
) -> Results:
    """Draw a set file's figures, or a built-in study's.

    How they differ from ``baseline`` is listed under ``differences_from_baseline``.
    """
    from reportgen.workflows.figure_sets.run import Baseline, run_figures

    chosen = chosen_formats(formats), Baseline(_path(baseline), update)
    with _surroundings(threads, site):
        return run_figures(
            str(source), dict(settings or {}), Path(out), *chosen, Progress(progress)
        )


def batch(
    source: Location,
    out: Location,
    *,
    case: Location | None = None,
    participants: Names = None,
    lesions: Location | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    timeout_minutes: float = 240,
    settings: Changes = None,
    sections: Names = None,
    formats: Names = None,
    threads: int | None = None,
    site: Location | None = None,
    progress: Display = silent,
) -> Results:
    """Run every case of a BIDS folder or CSV file. The file ``case`` has the settings they share.

    Each entry under ``cases`` has a ``status``: ``ok``, ``partial`` or ``failed``.
    """
    from reportgen.workflows.cohort.cases import cohort_cases
    from reportgen.workflows.cohort.run import Workers, run_cohort

    workers = Workers(jobs, threads, scheduler, 60 * timeout_minutes)
    chosen = chosen_formats(formats), chosen_sections(sections), workers
    common = _source(case, settings)
    labels = list(participants or ())
    cases = cohort_cases(Path(source), common, labels, _path(lesions))
    with using_site(_path(site)):
        return run_cohort(cases, Path(out), *chosen, Progress(progress), keep_others=bool(labels))


def _path(location: Location | None) -> Path | None:
    return None if location is None else Path(location)


def _source(case: Location | None, settings: Changes) -> CaseSource:
    return CaseSource.read(_path(case)).overridden(settings or {})


@contextmanager
def _surroundings(threads: int | None, site: Location | None) -> Iterator[None]:
    with using_threads(threads), using_site(_path(site)):
        yield
