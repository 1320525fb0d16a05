"""What a scan's tensors would be with more noise."""

import numpy as np

from reportgen.core.arrays import BoolArray
from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.models.tensor.fit import TensorFit, fit_tensors
from reportgen.phantom.signal import WHITE_MATTER_S0, with_rician_noise
from reportgen.preprocess.snr import WHITE_MATTER_FA
from reportgen.sections.differences.tensor_images import TensorImage


def with_added_noise(
    scan: Scan, fit: TensorFit, snr: float, seed: int, where: BoolArray | None = None
) -> TensorImage:
    """The scan's tensors, fitted again after more noise is added.

    The noise is complex Gaussian with σ = S₀ / ``snr``, and the magnitude is taken. S₀ is the
    median unweighted signal of white matter. Missing measurements stay missing, and voxels outside
    ``where`` (X, Y, Z) keep their tensors.
    """
    brain = fit.brain.data
    white = fit.anisotropy().data[brain] > WHITE_MATTER_FA
    unweighted = float(np.exp(np.median(fit.log_s0[white] if white.any() else fit.log_s0)))
    changed = brain if where is None else brain & where
    # These voxels alone, as one row, since the rest would take most of the time.
    row = Volume(scan.signal.data[changed][None, None], np.eye(4))
    noisy = with_rician_noise(Scan(row, scan.gradients), snr * WHITE_MATTER_S0 / unweighted, seed)
    noisy.signal.data[row.data == 0] = 0
    tensors = fit.tensors.data.copy()
    refit = fit_tensors(noisy, row.with_data(np.ones(row.shape, bool)))
    tensors[changed] = refit.tensors.data[0, 0]
    return TensorImage(fit.tensors.with_data(tensors), fit.brain)
