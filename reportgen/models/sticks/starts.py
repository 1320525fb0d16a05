"""Starting values for ball and sticks, from a low-rank approximation of the ODF (Schultz 2010)."""

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.core.scan import Gradients
from reportgen.models.odf.fit import basis, odf_model
from reportgen.models.odf.response import tensor_response
from reportgen.models.sticks.solver import (
    BALL,
    DIFFUSIVITY,
    FASTEST,
    FIRST_STICK,
    SLOWEST,
    STICK_ROWS,
)

_AXES = 100
_SWEEPS = 2
_FIBRE = 1.7e-3, 0.3e-3
_STICKS_SHARE = 0.5


def deconvolution(gradients: Gradients) -> FloatArray:
    """The matrix (volumes, 15) that turns one shell's signal into an ODF.

    It need only point the way, so a typical response serves and negative lobes do no harm.
    """
    weighted = gradients.weighted
    response = tensor_response(float(gradients.bvals[weighted].mean()), *_FIBRE)
    matrix = np.zeros((len(gradients), 15), np.float32)
    matrix[weighted] = np.linalg.pinv(odf_model(gradients.directions[weighted], response).design).T
    return matrix


def low_rank(odfs: FloatArray, most: int) -> list[tuple[FloatArray, FloatArray]]:
    """The low-rank approximations of ``odfs`` (N, 15), for each rank k up to ``most``.

    Each is the weights (N, k) and directions (N, k, 3) of the sum of (u · v)⁴ terms that is nearest
    to each ODF. A new term starts at the peak of what is left. Then each in turn is put back and
    found again.
    """
    axes = spiral_axes(_AXES)
    terms = basis(axes).astype(np.float32)
    left = odfs.astype(np.float32)
    weights, peaks = np.zeros((most, len(odfs)), np.float32), np.zeros((most, len(odfs)), np.intp)
    ranks = []
    for rank in range(1, most + 1):
        for term in [rank - 1, *range(rank)] + [*range(rank)] * (_SWEEPS - 1) if rank > 1 else [0]:
            left += weights[term, :, None] * terms.take(peaks[term], axis=0)
            peaks[term], weights[term] = _peaks(left @ terms.T)
            left -= weights[term, :, None] * terms.take(peaks[term], axis=0)
        ranks.append((weights[:rank].T.copy(), axes[peaks[:rank].T]))
    return ranks


def _peaks(values: FloatArray) -> tuple[IntArray, FloatArray]:
    best = values.argmax(axis=1)
    return best, np.maximum(values[np.arange(len(best)), best], 0)


def starting_models(
    signal: FloatArray, gradients: Gradients, to_odf: FloatArray, most: int
) -> FloatArray:
    """Starting values (N, most, rows) for the models of 1 to ``most`` sticks.

    ``signal`` is S / S₀ (N, volumes), zero if missing.
    """
    shell = signal[:, gradients.weighted]
    mean = shell.sum(axis=1) / np.maximum(np.count_nonzero(shell, axis=1), 1)
    odfs = np.where(signal > 0, signal, mean[:, None]) @ to_odf
    apparent = -np.log(np.maximum(mean, 1e-3)) * 1000 / gradients.bvals[gradients.weighted].mean()
    models = np.zeros((len(signal), most, FIRST_STICK + STICK_ROWS * most), np.float32)
    models[..., BALL] = 1 - _STICKS_SHARE
    models[..., DIFFUSIVITY] = np.clip(1.6 * apparent, SLOWEST, FASTEST)[:, None]
    models[..., FIRST_STICK + 1 :: STICK_ROWS] = 1
    for rank, (weights, directions) in enumerate(low_rank(odfs, most), start=1):
        shares = (weights + 1e-3) / (weights + 1e-3).sum(axis=1, keepdims=True)
        sticks = np.concatenate([_STICKS_SHARE * shares[..., None], directions], axis=-1)
        rows = slice(FIRST_STICK, FIRST_STICK + STICK_ROWS * rank)
        models[:, rank - 1, rows] = sticks.reshape(len(signal), STICK_ROWS * rank)
    return models
