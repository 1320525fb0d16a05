"""Other signals that one voxel might have given (Jiao 2012, section 4.2)."""

from typing import Literal

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.kernels.jit import kernel
from reportgen.kernels.random import random_bits, sign_of_bit
from reportgen.models.bootstrap import leverage_factors
from reportgen.models.odf.fit import COEFFICIENTS, OdfModel

Resampling = Literal["wild", "rician"]


def free_residuals(model: OdfModel, signal: FloatArray) -> FloatArray:
    """The residuals (volumes,) of the fit without constraints.

    Their variance is (1 - h) σ², with the design's leverage h. Those of the constrained fit also
    hold what the constraints cost, which is no noise and which the correction would magnify.
    """
    orthonormal = model.factors[0]
    return signal - orthonormal @ (signal @ orthonormal)


def wild_noise(
    model: OdfModel, signal: FloatArray, correction: str, members: int, seed: int, voxel: int
) -> FloatArray:
    """Wild-bootstrap noise (members, volumes) for one voxel.

    It is the residuals, corrected for leverage, with random signs.
    """
    leverages = np.sum(model.factors[0] ** 2, axis=1)
    residuals = free_residuals(model, signal) * leverage_factors(leverages, correction)
    return _with_signs(residuals, members, seed, voxel)


def noise_level(model: OdfModel, signal: FloatArray) -> float:
    """The standard deviation of the noise that the residuals imply."""
    return float(
        np.linalg.norm(free_residuals(model, signal)) / np.sqrt(len(signal) - COEFFICIENTS)
    )


def rician_signals(
    signal: FloatArray, sigma: float, members: int, seed: int, voxel: int = 0
) -> FloatArray:
    """Copies (members, volumes) of ``signal`` with Rician noise.

    Each is the magnitude of ``signal`` plus complex Gaussian noise.
    """
    noise = sigma * np.random.default_rng([seed, voxel]).standard_normal((members, 2, len(signal)))
    return np.sqrt((signal + noise[:, 0]) ** 2 + noise[:, 1] ** 2)


@kernel
def _with_signs(residuals: FloatArray, members: int, seed: int, voxel: int) -> FloatArray:
    noise, bits = np.empty((members, len(residuals))), np.uint64(0)
    for member in range(members):
        for volume in range(len(residuals)):
            if volume & 63 == 0:
                bits = random_bits(seed, member, voxel, volume >> 6)
            noise[member, volume] = sign_of_bit(bits, volume) * residuals[volume]
    return noise
