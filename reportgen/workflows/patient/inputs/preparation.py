"""From files to a checked, preprocessed case: all that ``reportgen check`` does."""

from dataclasses import dataclass, replace

from reportgen.core.checks import Check, errors_among, refuse_errors
from reportgen.core.progress import Progress
from reportgen.models.tensor.fit import fit_tensors
from reportgen.models.tensor.noise_structure import check_structure
from reportgen.preprocess.reading import RepeatScan, repeat_scan
from reportgen.preprocess.scans import PreprocessedScan
from reportgen.preprocess.stage import preprocess
from reportgen.workflows.patient.case import Case
from reportgen.workflows.patient.inputs.distortion import check_uncorrected, companions_of
from reportgen.workflows.patient.inputs.places import check_places
from reportgen.workflows.patient.inputs.placing import with_regions_placed
from reportgen.workflows.patient.inputs.reading import Inputs, given_brain, read_inputs


@dataclass(frozen=True, eq=False)
class PreparedCase:
    """A case that is ready for tracking. Its scans can be had only in their corrected form."""

    inputs: Inputs
    preprocessed: PreprocessedScan
    repeat: RepeatScan | None
    series_name: str
    """What the reader called the scan, by which a DICOM export finds its series again."""


def prepare(case: Case, progress: Progress) -> tuple[PreparedCase | None, list[Check]]:
    """The prepared case and all its checks. It is None if a check fails before preprocessing."""
    with progress.stage("reading", "Reading the inputs"):
        raw, inputs = read_inputs(case)
    aligns = inputs.t1 is not None and case.scan.align_t1
    waits = aligns or bool(inputs.origins or inputs.t2)
    checks = inputs.checks + ([] if waits else check_places(inputs, raw.brain, case))
    if errors_among(checks):
        return None, checks
    companions = companions_of(raw, inputs, case.scan)
    with progress.stage("checks", "Fitting tensors and correcting the scan"):
        scan = preprocess(raw.scan, raw.scan.frame, case.scan, raw.brain, companions)
    if waits or scan.distortion:
        with progress.stage("t1_registration", "Aligning the T1 and the outlines"):
            inputs = with_regions_placed(inputs, scan, aligns)
        if inputs.mask:
            brain = given_brain(inputs.mask, scan.brain, case)
            scan = replace(scan, fit=fit_tensors(scan.scan, brain))
        checks = inputs.checks + check_places(inputs, scan.brain, case)
    uncorrected = check_uncorrected(raw, scan, case.scan)
    block = case.bootstrap.for_noise(scan.structure).block_size
    denoised = (
        any(own.marked_denoised for own in (raw.scan, *raw.further))
        if case.scan.denoised is None
        else case.scan.denoised
    )
    checks += scan.checks + uncorrected + check_structure(scan.structure, block, denoised)
    repeat = repeat_scan(raw.repeat, case.scan, scan) if raw.repeat else None
    return PreparedCase(inputs, scan, repeat, raw.scan.name), checks


def prepare_or_refuse(case: Case, progress: Progress) -> tuple[PreparedCase, list[Check]]:
    """The prepared case and all its checks. A check that is an error raises ``InputError``."""
    prepared, checks = prepare(case, progress)
    refuse_errors(checks)
    assert prepared
    return prepared, checks
