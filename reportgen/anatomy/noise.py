"""The signal-to-noise ratio, from what the tensor fit leaves unexplained."""

from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import BoolArray, FloatArray
from reportgen.core.checks import Check
from reportgen.models.tensor import (
    LEAST_DEGREES_OF_FREEDOM,
    UNKNOWNS,
    TensorFit,
    fractional_anisotropy,
)

LOW_SNR = 10.0
WHITE_MATTER_FA = 0.2
FEWEST_VOXELS = 50
_HIGHEST_SNR = 1e4


@dataclass(frozen=True, eq=False)
class Noise:
    """``snr`` is white matter's unweighted signal over the noise, its median over voxels.

    ``misfit`` has, for each of the scan's volumes, its typical residual as a multiple of the
    noise: about 1 in a good volume, and NaN in one that the fit does not use or cannot test.
    """

    snr: float
    misfit: FloatArray


def measure_noise(fit: TensorFit, used: BoolArray) -> Noise | None:
    """``used`` marks the scan's volumes that are in the fit. None if too few are to spare.

    Scanners filter and blank the background, so the air says little about the noise. Residuals
    also hold motion and artefacts, which disturb tracking just as noise does.
    """
    spare = np.count_nonzero(fit.weights, axis=1) - UNKNOWNS
    usable = spare >= LEAST_DEGREES_OF_FREEDOM
    white = usable & (fractional_anisotropy(fit.tensors.data[fit.brain.data]) > WHITE_MATTER_FA)
    voxels = np.flatnonzero(white if white.sum() >= FEWEST_VOXELS else usable)
    if len(voxels) < FEWEST_VOXELS:
        return None
    voxels = voxels[:: len(voxels) // 30_000 + 1]
    squares = fit.weights[voxels] * fit.residuals[voxels] ** 2
    # The median of χ² with k degrees of freedom is about k - 2/3.
    variance = np.median(squares.sum(axis=1) / (spare[voxels] - 2 / 3))
    sigma = max(float(np.sqrt(variance)), 1 / _HIGHEST_SNR)
    freedom = 1 - fit.leverages[voxels]
    typical = 1.4826 * np.sqrt(np.median(squares / np.maximum(freedom, 1e-3), axis=0))
    misfit = np.full(len(used), np.nan)
    tested = (np.median(freedom, axis=0) > 0.05) & (np.median(fit.weights[voxels], axis=0) > 0)
    misfit[used] = np.where(tested, typical / sigma, np.nan)
    return Noise(1 / sigma, misfit)


def check_noise(noise: Noise | None) -> Check:
    if noise is None:
        message = "The scan has too few volumes beyond the tensor's seven to measure its SNR."
        return Check("snr", "note", message)
    message = (
        f"The SNR of unweighted white matter is {noise.snr:.{0 if noise.snr >= 20 else 1}f} "
        f"(the warning level is {LOW_SNR:g})."
    )
    if noise.snr >= LOW_SNR:
        return Check("snr", "ok", message)
    message += (
        " Noise this strong ends streamlines early, so tracts may look thinner than they are."
    )
    return Check("snr", "warning", message)
