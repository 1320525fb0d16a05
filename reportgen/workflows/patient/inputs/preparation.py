"""From files to a checked, preprocessed case: all that ``reportgen check`` does."""

from dataclasses import dataclass

from reportgen.core.checks import Check, errors_among, refuse_errors
from reportgen.core.progress import Progress
from reportgen.core.volume import Volume
from reportgen.models.tensor.noise_structure import check_structure
from reportgen.preprocess.reading import RepeatScan, repeat_scan
from reportgen.preprocess.scans import PreprocessedScan
from reportgen.preprocess.stage import preprocess
from reportgen.workflows.patient.case import Case
from reportgen.workflows.patient.inputs.places import check_places
from reportgen.workflows.patient.inputs.reading import Inputs, given_brain, read_inputs
from reportgen.workflows.patient.inputs.t1_alignment import with_t1_aligned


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
    checks = inputs.checks + ([] if aligns else check_places(inputs, raw.brain, case))
    if errors_among(checks):
        return None, checks

    def preprocessed(brain: Volume) -> PreprocessedScan:
        with progress.stage("checks", "Fitting tensors and checking the scan"):
            return preprocess(raw.scan, raw.scan.frame, case.scan, brain)

    scan = preprocessed(raw.brain)
    if inputs.t1 and aligns:
        with progress.stage("t1_registration", "Aligning the T1"):
            inputs = with_t1_aligned(inputs, inputs.t1, scan)
        if inputs.t1_mask:
            scan = preprocessed(given_brain(inputs.t1_mask, raw.scan, case))
        checks = inputs.checks + check_places(inputs, scan.brain, case)
    block = case.bootstrap.for_noise(scan.structure).block_size
    denoised = raw.scan.marked_denoised if case.scan.denoised is None else case.scan.denoised
    checks += scan.checks + check_structure(scan.structure, block, denoised)
    repeat = repeat_scan(raw.repeat, case.scan) if raw.repeat else None
    return PreparedCase(inputs, scan, repeat, raw.scan.name), checks


def prepare_or_refuse(case: Case, progress: Progress) -> tuple[PreparedCase, list[Check]]:
    """The prepared case and all its checks. A check that is an error raises ``InputError``."""
    prepared, checks = prepare(case, progress)
    refuse_errors(checks)
    assert prepared
    return prepared, checks
