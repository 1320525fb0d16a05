"""How much better a fit must be to earn a further stick.

One voxel of a clinical scan says little, so both the noise and the likelihood of a crossing are
judged with its neighbours' help. Arrays are in bricks, with ``voxels`` as in ``StickFit``.
"""

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.volume import Volume

_NOISE_VOXELS, _CROSSING_VOXELS = 1.5, 1.0
_LEAST_NOISE = 0.01
"""As a share of the tissue's S₀. The model is no more exact than this, however good the scan."""

_BY_CHANCE, _CONVINCING = 1 / 3, 1 / 2
"""A neighbourhood's mean gain from a further stick, as a share of the evidence asked for. Three
more unknowns gain about 3 variances from noise alone."""
_AMONG_CROSSINGS = 1 / 3


def noise_variances(
    own: FloatArray, s0: FloatArray, tissue: FloatArray, voxels: IntArray, brain: Volume
) -> FloatArray:
    """Each voxel's noise variance, in units of its S₀.

    It is the voxel's ``own``, but at least that of its neighbourhood.
    """
    pooled = _pooled(np.sqrt(own) * s0, voxels, brain, _NOISE_VOXELS) / np.where(s0 > 0, s0, 1)
    return np.maximum(own, np.maximum(pooled, _LEAST_NOISE * tissue) ** 2)


def stick_penalties(
    misfits: FloatArray, variances: FloatArray, voxels: IntArray, brain: Volume, evidence: float
) -> FloatArray:
    """The penalties for further sticks, to add to ``misfits`` before comparing them.

    Both are (bricks, most sticks, WIDTH).
    """
    penalties = np.zeros_like(misfits)
    for further in range(1, misfits.shape[1]):
        gain = (misfits[:, further - 1] - misfits[:, further]) / (evidence * variances)
        around = _pooled(np.clip(gain, 0, 1), voxels, brain, _CROSSING_VOXELS)
        share = np.interp(around, [_BY_CHANCE, _CONVINCING], [1, _AMONG_CROSSINGS])
        penalties[:, further] = penalties[:, further - 1] + share * evidence * variances
    return penalties


def _pooled(values: FloatArray, voxels: IntArray, brain: Volume, width: float) -> FloatArray:
    """The Gaussian-weighted mean over the fitted voxels around each."""
    fitted = voxels >= 0
    images = np.zeros((2, *brain.shape), np.float32)
    images.reshape(2, -1)[:, voxels[fitted]] = values[fitted], np.ones(fitted.sum())
    blurred = ndimage.gaussian_filter(images, (0, width, width, width), truncate=2.5)
    pooled = np.zeros(values.shape, np.float32)
    pooled[fitted] = np.divide(*blurred.reshape(2, -1)[:, voxels[fitted]])
    return pooled
