"""The report again, from stored findings, with another look."""

import shutil
from dataclasses import replace
from pathlib import Path

from reportgen.core.errors import InputError, OutputError
from reportgen.io.output_folder import reading_output, staged_output, written_files
from reportgen.io.settings_file import validated
from reportgen.pipeline.case_file import CaseSource, merge
from reportgen.pipeline.formats import require_machine_for
from reportgen.pipeline.patient import PATIENT, write_patient
from reportgen.pipeline.progress import Progress
from reportgen.pipeline.stored import load_findings
from reportgen.report.findings import Findings
from reportgen.report.options import Options, computed_settings
from reportgen.report.results import Numbers


def render_again(
    stored: Path, out: Path, changes: CaseSource, formats: frozenset[str], progress: Progress
) -> Numbers:
    with progress.stage("reading", "Reading the stored results"), reading_output(stored):
        findings, version = restyled(load_findings(stored), changes), written_files(stored)

    def require_same_result() -> None:
        if written_files(stored) != version:
            raise OutputError(f"another run replaced {stored} meanwhile.", "Render it again.")

    require_machine_for(formats)
    with staged_output(out, PATIENT) as folder:
        with reading_output(stored):
            require_same_result()
            for name in version:
                if name.startswith(("inputs/", "export/")) and (stored / name).is_file():
                    (folder / name).parent.mkdir(exist_ok=True)
                    shutil.copy(stored / name, folder / name)
        results = write_patient(findings, folder, formats, progress)
        if out.samefile(stored):
            require_same_result()
        return results


def restyled(findings: Findings, changes: CaseSource) -> Findings:
    """The findings with other options. One that would change a stored number is refused."""
    before = findings.options.model_dump(mode="json", exclude_unset=True)
    if isinstance(asked := changes.tables.get("intervals"), dict):
        replaced = {"bounds", "count"} if asked.keys() & {"by", "bounds", "count"} else set()
        replaced |= asked.keys() & {"style"}
        before["intervals"] = {
            k: v for k, v in before.get("intervals", {}).items() if k not in replaced
        }
    options = validated(Options, merge(before, changes.tables), changes.name, changes.folder)
    old, new = computed_settings(findings.options), computed_settings(options)
    if changed := [key for key in old if old[key] != new[key]]:
        raise InputError(
            f"{changes.name}: {changed[0]} changes the results, not only their look.",
            "Use reportgen run for that.",
        )
    settings = findings.provenance["settings"] | options.model_dump(mode="json")
    return replace(
        findings, options=options, provenance=findings.provenance | {"settings": settings}
    )
