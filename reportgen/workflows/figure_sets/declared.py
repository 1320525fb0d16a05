"""The figures of a set file, under their own names, with an index page and a manifest."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reportgen.core.errors import InputError, ReportgenError
from reportgen.core.progress import Progress
from reportgen.core.settings import suggestion
from reportgen.io.output.results import SCHEMA_VERSION, Numbers, as_json, plain
from reportgen.io.settings_file import validated
from reportgen.margins.results.findings import Findings
from reportgen.sections.differences.comparison import comparison_results
from reportgen.sections.registry import FIGURE_KINDS, SECTIONS, chosen_sections
from reportgen.sections.summary.section import SUMMARY
from reportgen.workflows.compare.run import compute_comparison
from reportgen.workflows.compare.settings import ComparisonSettings
from reportgen.workflows.figure_sets.set_file import FigureSet, FigureTable
from reportgen.workflows.figure_sets.studies.registry import built_in_study
from reportgen.workflows.formats import draws
from reportgen.workflows.patient.case_file import CaseSource, merge
from reportgen.workflows.patient.output.stored import load_findings
from reportgen.workflows.patient.rerender import restyled
from reportgen.workflows.patient.run import compute_patient, results_of
from reportgen.workflows.provenance import digest, software

if TYPE_CHECKING:
    from reportgen.drawing.picture import Picture


@dataclass(frozen=True)
class _Data:
    """What some figures share: its numbers, and how to draw one of those figures."""

    numbers: Numbers
    draw: Callable[[FigureTable], "Picture"]


def write_figure_set(
    figures: FigureSet, file: Path, folder: Path, formats: frozenset[str], progress: Progress
) -> Numbers:
    """Write a set file's figures, index and manifest, and return what ``results.json`` holds.

    Figures with the same data are drawn together, so that it is computed once.
    """
    groups: dict[str, dict[str, FigureTable]] = {}
    for name, table in figures.figures.items():
        key = repr((table.case, table.results, table.study, table.compare, table.settings))
        groups.setdefault(key, {})[name] = table
    numbers, pictures = {}, {}
    for group in groups.values():
        first = next(iter(group))
        data = _data(group, file, progress)
        numbers[first] = data.numbers
        with progress.stage("figures", "Drawing the figures", len(group)) as advance:
            for name, table in group.items() if draws(formats) else ():
                try:
                    pictures[name] = _sized(partial(data.draw, table), name, table, folder)
                except InputError as error:
                    raise InputError(
                        f"{file.name}, [figures.{name}]: {error.problem}", error.advice
                    ) from error
                advance()
    provenance = software() | {"timings_s": progress.timings_s}
    results = plain({"schema_version": SCHEMA_VERSION, "data": numbers, "provenance": provenance})
    (folder / "results.json").write_text(as_json(results), "utf-8")
    if draws(formats):
        from reportgen.workflows.documents import write_document

        data_of = {name: next(iter(group)) for group in groups.values() for name in group}
        _write_manifest(figures, pictures, data_of, folder)
        context = {"set": figures, "pictures": pictures, "results": results}
        write_document("figure_set.html", context, folder, formats, stem="index")
    return results


def _data(group: dict[str, FigureTable], file: Path, progress: Progress) -> _Data:
    name, table = next(iter(group.items()))
    where = f"{file.name}, [figures.{name}]"
    if table.study:
        study = built_in_study(table.study)
        settings = validated(study.settings, table.settings, where, file.parent)
        result = study.compute(settings, progress)
        return _Data(
            study.numbers(result),
            partial(_named, partial(study.draw, result, settings)),
        )
    if table.compare:
        options = validated(ComparisonSettings, table.settings, where, file.parent)
        comparison = compute_comparison(*table.compare, options, progress)

        def pictures() -> Any:
            from reportgen.sections.differences.figures.comparison import draw_comparison

            return draw_comparison(comparison, options.max_mm)

        return _Data(comparison_results(comparison), partial(_named, pictures))
    changes = CaseSource(table.settings, file.parent, where)
    if table.results:
        findings = restyled(load_findings(table.results), changes)
    else:
        pages = {FIGURE_KINDS[each.kind] for each in group.values()}
        source = CaseSource.read(table.case).overridden(changes.located())
        findings = compute_patient(source, chosen_sections(pages & SECTIONS.keys()), progress)
    for section, cause in findings.failures.items():
        raise ReportgenError(f"{where}: the section {section} failed.", cause)
    return _Data(results_of(findings), partial(_patient_figure, findings, file))


def _named(pictures: Callable[[], Any], table: FigureTable) -> "Picture":
    names = []
    for picture in pictures():
        if picture.name == table.kind:
            return picture
        names.append(picture.name)
    raise InputError(f'there is no kind "{table.kind}". {suggestion(table.kind, names)}')


def _patient_figure(findings: Findings, file: Path, table: FigureTable) -> "Picture":
    from reportgen.workflows.patient.output.report import one_figure

    looks = CaseSource(merge({}, table.looks()), file.parent, "its view or style")
    pairs = [
        f
        for f in findings.pairs
        if table.tract in (None, f.tract) and table.lesion in (None, f.lesion)
    ]
    if not pairs and (table.tract or table.lesion):
        near = ", ".join(f"{f.tract} near {f.lesion}" for f in findings.pairs) or "none"
        raise InputError(
            f"no figures exist for that tract and lesion. They do for: {near}.",
            "A tract needs to be found, and to lie within [margins] near_mm of the lesion.",
        )
    if FIGURE_KINDS[table.kind] != SUMMARY.name:
        whole_series = table.kind.endswith("_series")
        pairs = [f for f in pairs if f.lesion == pairs[0].lesion] if whole_series else pairs[:1]
        findings = replace(findings, pairs=pairs)
    return one_figure(restyled(findings, looks), table.kind, bool(table.tract or table.lesion))


def _sized(draw: Callable[[], "Picture"], name: str, table: FigureTable, folder: Path) -> "Picture":
    from reportgen.drawing.picture import drawn_at, save_picture

    return save_picture(replace(drawn_at(draw, table.width_mm, table.dpi), name=name), folder)


def _write_manifest(
    figures: FigureSet, pictures: dict[str, "Picture"], data_of: dict[str, str], folder: Path
) -> None:
    entries = {}
    for name, table in figures.figures.items():
        picture = pictures[name]
        files = [f"figures/{name}.{kind}" for kind in ("png", "svg")[: 2 if picture.svg else 1]]
        entries[name] = {
            "kind": table.kind,
            "data": data_of[name],
            "pixels": picture.image.size,
            "width_mm": round(picture.width_mm, 1),
            "dpi": table.dpi,
            "files": {path: digest([folder / path]) for path in files},
        }
    manifest = {"schema_version": SCHEMA_VERSION, "figures": entries}
    (folder / "manifest.json").write_text(json.dumps(manifest, indent=1) + "\n", "utf-8")
