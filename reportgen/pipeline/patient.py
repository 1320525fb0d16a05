"""One patient, from a case to a finished output folder."""

import logging
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

from reportgen.core.checks import Check
from reportgen.core.errors import describe_failure
from reportgen.core.threads import side_by_side
from reportgen.io.output_folder import refuse_own_files, staged_output
from reportgen.pipeline.case import Case
from reportgen.pipeline.case_file import CaseSource
from reportgen.pipeline.data_files import write_data_files
from reportgen.pipeline.export import plan_export, write_export
from reportgen.pipeline.findings import findings_of
from reportgen.pipeline.formats import draws, require_machine_for
from reportgen.pipeline.preparation import Prepared, prepare, refuse_errors
from reportgen.pipeline.progress import Progress
from reportgen.pipeline.sections import SECTIONS, section
from reportgen.pipeline.stored import store_findings
from reportgen.pipeline.study import study_tracts
from reportgen.report.findings import Findings
from reportgen.report.results import Numbers, as_json, merged, patient_results, plain

log = logging.getLogger(__name__)

PATIENT = "patient"


def run_patient(
    source: CaseSource,
    out: Path,
    formats: frozenset[str],
    sections: Sequence[str],
    progress: Progress,
    fingerprint: str | None = None,
) -> Numbers:
    """Returns what ``results.json`` holds. A section that failed is under ``failed_sections``."""
    with opened_case(source, progress) as (case, synthetic):
        prepared = prepare(case, progress)
        refuse_errors(prepared.checks)
        refuse_own_files(out, chain.from_iterable(prepared.inputs.sources.values()))
        export = plan_export(case, prepared.inputs, formats)
        require_machine_for(formats)
        with staged_output(out, PATIENT) as folder:
            findings = _findings(case, prepared, sections, progress)
            del prepared
            if synthetic:
                shutil.copytree(synthetic, folder / "inputs")
            results = write_patient(findings, folder, formats, progress, fingerprint)
            write_export(findings, export, folder)
            return results


def compute_patient(source: CaseSource, sections: Sequence[str], progress: Progress) -> Findings:
    """The findings alone. Nothing is written."""
    with opened_case(source, progress) as (case, _):
        prepared = prepare(case, progress)
        refuse_errors(prepared.checks)
        return _findings(case, prepared, sections, progress)


def check_patient(source: CaseSource, progress: Progress) -> list[Check]:
    with opened_case(source, progress) as (case, _):
        return prepare(case, progress).checks


@contextmanager
def opened_case(source: CaseSource, progress: Progress) -> Iterator[tuple[Case, Path | None]]:
    """The checked case and, for the demo patient, the folder of its files while they last."""
    if "demo" not in source.tables:
        yield source.case(), None
        return
    from reportgen.pipeline.demo import with_demo_patient

    with tempfile.TemporaryDirectory() as folder:
        with progress.stage("phantom", "Making the synthetic patient"):
            case = with_demo_patient(source, Path(folder)).case()
        yield case, Path(folder)


def _findings(case: Case, prepared: Prepared, names: Sequence[str], progress: Progress) -> Findings:
    assert prepared.quality
    study = study_tracts(case, prepared.inputs, prepared.quality, progress)
    findings = findings_of(study, prepared.checks)
    results, failures, checks = {}, {}, list(findings.checks)
    for name in names:
        try:
            with progress.stage(name, SECTIONS[name]):
                results[name], found = section(name).compute(study)
            checks += found
        except Exception as error:  # the margins are still worth having, and the report says so
            failures[name] = describe_failure(error)
            log.debug("The section %s failed.", name, exc_info=True)
    return replace(findings, sections=results, failures=failures, checks=checks)


def results_of(findings: Findings) -> Numbers:
    results = patient_results(findings)
    for name, result in findings.sections.items():
        results = merged(results, section(name).numbers(result, findings))
    return results | {"failed_sections": findings.failures}


def write_patient(
    findings: Findings,
    folder: Path,
    formats: frozenset[str],
    progress: Progress,
    fingerprint: str | None = None,
) -> Numbers:
    """``results.json`` and the data files are written whatever the formats."""
    with progress.stage("data_files", "Writing bundles and maps"):
        side_by_side(
            lambda: write_data_files(findings, folder), lambda: store_findings(findings, folder)
        )
        for name, result in findings.sections.items():
            section(name).save(result, findings, folder)
    provenance = findings.provenance | {"sections": [*findings.sections, *findings.failures]}
    provenance |= {"fingerprint": fingerprint} if fingerprint else {}
    results = plain(results_of(findings) | {"provenance": provenance})
    if draws(formats):
        from reportgen.report.patient import illustrate, write_documents

        with progress.stage("figures", "Drawing the figures"):
            figures, failures = illustrate(findings, folder, interactive="html" in formats)
        results["failed_sections"] |= failures
        with progress.stage("documents", "Setting the report"):
            write_documents(findings, results, figures, folder, formats)
    results["provenance"]["timings_s"] = progress.timings_s
    (folder / "results.json").write_text(as_json(results), "utf-8")
    return results
