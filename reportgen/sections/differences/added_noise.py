"""What a scan's tensors would be with more noise."""

import numpy as np

from reportgen.core.arrays import BoolArray
from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.models.tensor.fit import TensorFit, fit_tensors
from reportgen.phantom.signal import WHITE_MATTER_S0, with_rician_noise
from reportgen.preprocess.snr import WHITE_MATTER_FA
from reportgen.sections.differences.tensor_images import TensorImage


def noisier(scan: Scan, fit: TensorFit, snr: float, seed: int, where: BoolArray) -> Scan:
    """The scan with complex Gaussian noise of σ = S₀ / ``snr`` added in the voxels ``where``.

    S₀ is the median unweighted signal of white matter. Missing measurements stay missing.
    """
    white = fit.anisotropy().data[fit.brain.data] > WHITE_MATTER_FA
    unweighted = float(np.exp(np.median(fit.log_s0[white] if white.any() else fit.log_s0)))
    # These voxels alone, as one row, since the rest would take most of the time.
    row = Volume(scan.signal.data[where][None, None], np.eye(4))
    noisy = with_rician_noise(Scan(row, scan.gradients), snr * WHITE_MATTER_S0 / unweighted, seed)
    signal = scan.signal.data.copy()
    signal[where] = np.where(row.data > 0, noisy.signal.data, 0)[0, 0]
    return Scan(scan.signal.with_data(signal), scan.gradients)


def with_added_noise(scan: Scan, fit: TensorFit, snr: float, seed: int) -> TensorImage:
    """The tensors of the whole brain, fitted again after noise was added."""
    return TensorImage.of(fit_tensors(noisier(scan, fit, snr, seed, fit.brain.data), fit.brain))
