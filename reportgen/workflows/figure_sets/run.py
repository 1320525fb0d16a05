"""``reportgen figures``: a set file or a built-in study, and its check against a baseline."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from reportgen.core.errors import InputError
from reportgen.core.progress import Progress
from reportgen.drawing.picture import Picture
from reportgen.io.output.folder import staged_output
from reportgen.io.output.results import Numbers, as_json
from reportgen.io.settings_file import validated
from reportgen.workflows.documents import write_document
from reportgen.workflows.figure_sets.baseline import (
    Tolerance,
    differences,
    renew_baseline,
    require_baseline,
)
from reportgen.workflows.figure_sets.declared import write_figure_set
from reportgen.workflows.figure_sets.set_file import FigureSet
from reportgen.workflows.figure_sets.studies.registry import built_in_study
from reportgen.workflows.figure_sets.study_run import write_study
from reportgen.workflows.formats import draws, require_machine_for
from reportgen.workflows.patient.case_file import CaseSource, Tables, merge


@dataclass(frozen=True)
class Baseline:
    """The baseline's folder, if there is one, and whether to renew it instead of checking."""

    folder: Path | None = None
    update: bool = False


def run_figures(
    source: str,
    changes: Tables,
    out: Path,
    formats: frozenset[str],
    baseline: Baseline,
    progress: Progress,
) -> Numbers:
    """Write a set file's or built-in study's figures, and return what ``results.json`` holds.

    With a baseline to check, the results list the ``differences_from_baseline``.
    """
    file, tolerance = Path(source), Tolerance()
    if file.suffix.lower() == ".toml":
        tables = CaseSource.read(file).overridden(changes)
        figures = validated(FigureSet, tables.tables, tables.name, tables.folder)
        write, tolerance = partial(write_figure_set, figures, file), figures.tolerance
    else:
        settings = validated(built_in_study(source).settings, merge({}, changes), source, Path())
        write = partial(write_study, source, settings)
    _check_usage(baseline, out, formats)
    require_machine_for(formats)
    with staged_output(out, "set of figures") as folder:
        results = write(folder, formats, progress)
        if baseline.folder and baseline.update:
            renew_baseline(folder, baseline.folder)
        elif baseline.folder:
            found = differences(folder, baseline.folder, tolerance)
            results["differences_from_baseline"] = [
                {"what": d.what, "message": d.message} for d in found
            ]
            (folder / "results.json").write_text(as_json(results), "utf-8")
            pictures = {d.what: [Picture(d.what, image) for image in d.pictures] for d in found}
            context = {"differences": found, "pictures": pictures}
            write_document(
                "baseline.html", context, folder, frozenset({"html"}), stem="differences"
            )
    return results


def _check_usage(baseline: Baseline, out: Path, formats: frozenset[str]) -> None:
    if baseline.update and not baseline.folder:
        raise InputError("--update needs --check BASELINE.")
    if baseline.folder and not draws(formats):
        raise InputError("--check compares pictures, so the formats must include html or pdf.")
    if baseline.folder and baseline.folder.resolve() == out.resolve():
        raise InputError("the baseline and the output must be different folders.")
    if baseline.folder and not baseline.update:
        require_baseline(baseline.folder)
