"""A built-in study, from its settings to its files."""

from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reportgen.core.settings import Settings
from reportgen.pipeline.formats import draws
from reportgen.pipeline.progress import Progress
from reportgen.pipeline.provenance import software
from reportgen.pipeline.studies import STUDIES, built_in_study, module_name
from reportgen.report.results import SCHEMA_VERSION, Numbers, as_json, plain

if TYPE_CHECKING:
    from reportgen.render.picture import Picture


def write_study(
    name: str, settings: Settings, folder: Path, formats: frozenset[str], progress: Progress
) -> Numbers:
    study = built_in_study(name)
    result = study.compute(settings, progress)
    study.save(result, folder)
    provenance = software() | {"settings": settings.model_dump(mode="json")}
    results = {"schema_version": SCHEMA_VERSION, "study": name, **study.numbers(result)}
    results = plain(results | {"provenance": provenance})
    if draws(formats):
        from reportgen.report.document import save_picture, write_report

        with progress.stage("figures", "Drawing the figures"):
            figures = {p.name: save_picture(p, folder) for p in draw_study(name, result, settings)}
        context = {"results": results, "figures": figures, "settings": settings}
        with progress.stage("documents", "Setting the report"):
            context |= {"heading": STUDIES[name]}
            write_report(f"studies/{module_name(name)}.html", context, folder, formats)
    results["provenance"]["timings_s"] = progress.timings_s
    (folder / "results.json").write_text(as_json(results), "utf-8")
    return results


def draw_study(name: str, result: Any, settings: Settings) -> Iterator["Picture"]:
    return import_module(f"reportgen.report.studies.{module_name(name)}").draw(result, settings)
