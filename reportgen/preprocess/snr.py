"""The signal-to-noise ratio, from what the tensor fit leaves unexplained."""

import numpy as np

from reportgen.core.checks import Check
from reportgen.models.tensor.fit import (
    LEAST_DEGREES_OF_FREEDOM,
    UNKNOWNS,
    TensorFit,
    fractional_anisotropy,
)

LOW_SNR = 10.0
WHITE_MATTER_FA = 0.2
FEWEST_VOXELS = 50
_HIGHEST_SNR = 1e4


def measure_snr(fit: TensorFit) -> float | None:
    """The SNR: white matter's unweighted signal over the noise.

    It is None if too few volumes are to spare. Scanners filter and blank the background, so the air
    says little about the noise. Residuals also hold motion and artefacts, which disturb tracking
    just as noise does.
    """
    spare = np.count_nonzero(fit.weights, axis=1) - UNKNOWNS
    usable = spare >= LEAST_DEGREES_OF_FREEDOM
    white = usable & (fractional_anisotropy(fit.tensors.data[fit.brain.data]) > WHITE_MATTER_FA)
    voxels = np.flatnonzero(white if white.sum() >= FEWEST_VOXELS else usable)
    if len(voxels) < FEWEST_VOXELS:
        return None
    voxels = voxels[:: len(voxels) // 30_000 + 1]
    squares = fit.weights[voxels] * fit.residuals[voxels] ** 2
    if fit.noise_gain is not None:
        squares *= fit.noise_gain[fit.brain.data][voxels, None] ** 2
    # The median of χ² with k degrees of freedom is about k - 2/3.
    variance = np.median(squares.sum(axis=1) / (spare[voxels] - 2 / 3))
    return 1 / max(float(np.sqrt(variance)), 1 / _HIGHEST_SNR)


def check_snr(snr: float | None) -> Check:
    """The check on the signal-to-noise ratio: a warning under ``LOW_SNR``."""
    if snr is None:
        message = "The scan has too few volumes beyond the tensor's seven to measure its SNR."
        return Check("snr", "note", message)
    message = (
        f"The SNR of unweighted white matter is {snr:.{0 if snr >= 20 else 1}f} "
        f"(the warning level is {LOW_SNR:g})."
    )
    if snr >= LOW_SNR:
        return Check("snr", "ok", message)
    message += (
        " Noise this strong ends streamlines early, so tracts may look thinner than they are."
    )
    return Check("snr", "warning", message)
