"""Everything that is measured about a scan before it is trusted."""

from dataclasses import dataclass

from reportgen.anatomy.dropout import Dropout, check_dropout, measure_dropout
from reportgen.anatomy.motion import Motion, check_motion, measure_motion
from reportgen.anatomy.motion_correction import correct_motion
from reportgen.anatomy.noise import check_snr, measure_snr
from reportgen.anatomy.orientation import check_orientation
from reportgen.core.checks import Check
from reportgen.core.scan import Scan
from reportgen.core.threads import side_by_side
from reportgen.core.volume import Volume
from reportgen.io.scan import GradientFrame
from reportgen.models.noise_structure import NoiseStructure, measure_structure
from reportgen.models.tensor import TensorFit, fit_tensors


@dataclass(frozen=True, eq=False)
class ScanQuality:
    """``scan`` is the one to go on with, corrected for motion if that was asked; ``fit`` is its."""

    scan: Scan
    fit: TensorFit
    motion: Motion | None
    dropout: Dropout
    snr: float | None
    structure: NoiseStructure
    checks: list[Check]


def assess_scan(
    scan: Scan,
    brain: Volume,
    frame: GradientFrame,
    *,
    trust_gradients: bool = False,
    motion_correction: bool = False,
) -> ScanQuality:
    """Check the gradients' orientation, head motion, slice dropout and SNR.

    ``frame`` is that of the scan that ``read_scan`` returned.
    """

    def in_images() -> tuple[Motion | None, Dropout]:
        motion = measure_motion(scan, brain)
        return motion, measure_dropout(scan, brain, motion)

    def in_tensors(scan: Scan) -> tuple[TensorFit, Check, float | None, NoiseStructure]:
        fit = fit_tensors(scan, brain)
        orientation = check_orientation(fit, frame, trust_gradients)
        return fit, orientation, measure_snr(fit), measure_structure(fit)

    if motion_correction:
        motion, dropout = in_images()
        scan = correct_motion(scan, motion) if motion else scan
        fitted = in_tensors(scan)
    else:
        (motion, dropout), fitted = side_by_side(in_images, lambda: in_tensors(scan))
    fit, orientation, snr, structure = fitted
    moved = check_motion(motion, motion_correction)
    checks = [orientation, moved, check_dropout(dropout), check_snr(snr)]
    return ScanQuality(scan, fit, motion, dropout, snr, structure, checks)
