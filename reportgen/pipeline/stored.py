"""A patient's findings in the output folder, from which the report can be made again."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from reportgen.core.bundle import Bundle
from reportgen.core.errors import InputError
from reportgen.io.records import open_record, write_record
from reportgen.io.tractograms import read_tractogram
from reportgen.pipeline.data_files import sample_files
from reportgen.pipeline.sections import section
from reportgen.report.findings import Findings

STORED = "findings.zip"
FORMAT_VERSION = 1


def store_findings(findings: Findings, folder: Path) -> None:
    """The ensembles' samples are left out, since ``tracts/`` has them. It names their files."""
    samples = sample_files(findings)
    slim = replace(_with_samples(findings, samples, lambda _: Bundle.from_lines([])), sections={})
    record = {"format_version": FORMAT_VERSION, "findings": slim, "samples": samples}
    write_record(record | {"sections": findings.sections}, folder / STORED)


def load_findings(folder: Path) -> Findings:
    if not (folder / STORED).is_file():
        raise InputError(f"{folder} holds no {STORED}.", "Name the output folder of a run.")
    with open_record(folder / STORED) as record:
        if (version := record.tree["format_version"]) != FORMAT_VERSION:
            raise InputError(
                f"{STORED} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}.",
                "Upgrade reportgen.",
            )
        findings = record.decoded(record.tree["findings"], Findings)
        stored, samples = record.tree["sections"].items(), record.tree["samples"]
        sections = {name: record.decoded(item, section(name).Result) for name, item in stored}

    def sample(file: str) -> Bundle:
        bundle = read_tractogram(folder / "tracts" / Path(file).name)[0]
        return bundle.with_values(replicate=bundle.values["replicate"].astype(np.int64))

    return _with_samples(replace(findings, sections=sections), samples, sample)


def _with_samples(
    findings: Findings, files: dict[str, dict[str, str]], sample: Callable[[str], Bundle]
) -> Findings:
    tracts = {}
    for name, tract in findings.tracts.items():
        own = {m: replace(tract.ensembles[m], sample=sample(f)) for m, f in files[name].items()}
        tracts[name] = replace(tract, ensembles=tract.ensembles | own)
    return replace(findings, tracts=tracts)
