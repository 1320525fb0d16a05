"""A built-in study, from its settings to its files."""

from pathlib import Path

from reportgen.core.progress import Progress
from reportgen.core.settings import Settings
from reportgen.io.output.results import SCHEMA_VERSION, Numbers, as_json, plain
from reportgen.workflows.figure_sets.studies.registry import built_in_study
from reportgen.workflows.formats import draws
from reportgen.workflows.provenance import software


def write_study(
    name: str, settings: Settings, folder: Path, formats: frozenset[str], progress: Progress
) -> Numbers:
    """Run a built-in study, write its files, and return what ``results.json`` holds."""
    study = built_in_study(name)
    result = study.compute(settings, progress)
    study.save(result, folder)
    provenance = software() | {"settings": settings.model_dump(mode="json")}
    results = {"schema_version": SCHEMA_VERSION, "study": name, **study.numbers(result)}
    results = plain(results | {"provenance": provenance})
    if draws(formats):
        from reportgen.drawing.picture import save_picture
        from reportgen.workflows.documents import write_document

        with progress.stage("figures", "Drawing the figures"):
            figures = {p.name: save_picture(p, folder) for p in study.draw(result, settings)}
        context = {"results": results, "figures": figures, "settings": settings}
        with progress.stage("documents", "Setting the report"):
            context |= {"heading": study.title}
            write_document(study.template, context, folder, formats)
    results["provenance"]["timings_s"] = progress.timings_s
    (folder / "results.json").write_text(as_json(results), "utf-8")
    return results
