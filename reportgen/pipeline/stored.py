"""A patient's findings in the output folder, from which the report can be made again."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from reportgen.core.bundle import Bundle
from reportgen.core.errors import InputError
from reportgen.io.records import open_record, write_record
from reportgen.io.tractograms import read_tractogram
from reportgen.pipeline.data_files import tract_stem
from reportgen.pipeline.sections import section
from reportgen.report.findings import Findings

STORED = "findings.zip"
FORMAT_VERSION = 1


def store_findings(findings: Findings, folder: Path) -> None:
    """The ensembles' samples are left out, since ``tracts/`` has them."""
    slim = _with_samples(findings, lambda stem: Bundle.from_lines([]))
    record = {"format_version": FORMAT_VERSION, "findings": replace(slim, sections={})}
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
        stored = record.tree["sections"].items()
        sections = {name: record.decoded(item, section(name).Result) for name, item in stored}

    def sample(stem: str) -> Bundle:
        bundle = read_tractogram(folder / "tracts" / f"{stem}_ensemble.trx")[0]
        return bundle.with_values(replicate=bundle.values["replicate"].astype(np.int64))

    return _with_samples(replace(findings, sections=sections), sample)


def _with_samples(findings: Findings, sample: Callable[[str], Bundle]) -> Findings:
    tracts = {}
    for name, tract in findings.tracts.items():
        ensembles = {
            model: replace(ensemble, sample=sample(tract_stem(findings, name, model)))
            for model, ensemble in tract.ensembles.items()
            if ensemble.status != "not_found"
        }
        tracts[name] = replace(tract, ensembles=tract.ensembles | ensembles)
    return replace(findings, tracts=tracts)
