"""Everything that is measured about a scan before it is trusted."""

from dataclasses import dataclass

from reportgen.anatomy.dropout import Dropout, check_dropout, measure_dropout
from reportgen.anatomy.motion import Motion, check_motion, measure_motion
from reportgen.anatomy.motion_correction import correct_motion
from reportgen.anatomy.noise import Noise, check_noise, measure_noise
from reportgen.anatomy.orientation import Orientation, check_orientation
from reportgen.core.checks import Check
from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.io.scan import GradientFrame
from reportgen.models.noise_structure import NoiseStructure, measure_structure
from reportgen.models.tensor import TensorFit, fit_tensors, tensor_volumes


@dataclass(frozen=True, eq=False)
class ScanQuality:
    """``scan`` is the one to go on with, corrected for motion if that was asked; ``fit`` is its."""

    scan: Scan
    fit: TensorFit
    orientation: Orientation
    motion: Motion | None
    dropout: Dropout
    noise: Noise | None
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
    motion = measure_motion(scan, brain)
    dropout = measure_dropout(scan, brain, motion)
    if motion_correction and motion:
        scan = correct_motion(scan, motion)
    fit = fit_tensors(scan, brain)
    orientation = check_orientation(fit, frame, trust_gradients)
    noise = measure_noise(fit, tensor_volumes(scan.gradients))
    checks = [
        orientation.check,
        check_motion(motion, motion_correction),
        check_dropout(dropout),
        check_noise(noise),
    ]
    return ScanQuality(
        scan, fit, orientation, motion, dropout, noise, measure_structure(fit), checks
    )
