"""The one preprocessing stage, which every scan of every command goes through."""

from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.io.scan import GradientFrame
from reportgen.kernels.threads import side_by_side
from reportgen.models.tensor.fit import fit_tensors
from reportgen.models.tensor.noise_structure import measure_structure
from reportgen.preprocess.brain_mask import brain_mask
from reportgen.preprocess.motion_steps import find_dropout, find_motion, undo_motion
from reportgen.preprocess.orientation import check_orientation
from reportgen.preprocess.scans import PreprocessedScan, Step, WorkingScan
from reportgen.preprocess.settings import PreprocessSettings
from reportgen.preprocess.snr import check_snr, measure_snr

STEPS: tuple[Step, ...] = (
    find_motion,
    find_dropout,
    undo_motion,
)
"""The steps, in order. Each sees the scan as the steps before it left it."""


def preprocess(
    scan: Scan, frame: GradientFrame, settings: PreprocessSettings, brain: Volume | None = None
) -> PreprocessedScan:
    """The scan after every step, with its tensors and the checks that need them.

    ``frame`` is that of the scan that ``read_scan`` returned. Without a ``brain`` mask, one is
    computed.
    """
    working = WorkingScan(Scan(scan.signal, scan.gradients), brain or brain_mask(scan))
    for step in STEPS:
        working = step(working, settings)
    fit = fit_tensors(working.scan, working.brain)
    orientation, structure = side_by_side(
        lambda: check_orientation(fit, frame, settings.trust_gradients),
        lambda: measure_structure(fit),
    )
    snr = measure_snr(fit)
    checks = [orientation, *working.checks, check_snr(snr)]
    return PreprocessedScan(
        working.scan, scan.gradients, fit, working.motion, working.dropout, snr, structure, checks
    )
