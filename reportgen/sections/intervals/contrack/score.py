"""ConTrack's score of a path (Sherbondy 2008): the same in both directions, and each path's own."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, i0e

from reportgen.core.arrays import BoolArray, FloatArray, IntArray, unit
from reportgen.core.bundle import Bundle
from reportgen.core.region import Region
from reportgen.core.volume import Volume
from reportgen.kernels.jit import kernel
from reportgen.kernels.lanes3 import dot
from reportgen.kernels.simd import ROW, WIDTH, columns, lanes_of, load_row, store, total, where
from reportgen.models.bootstrap import GROUP
from reportgen.models.tensor.bootstrap import TensorBootstrap, tensor_changes
from reportgen.models.tensor.fit import TensorFit, eigensystem
from reportgen.sections.intervals.contrack.settings import ConTrackSettings
from reportgen.tracking.tensor.eigen import principal_direction

LEAST_DISPERSION_DEG = 4.0
MOST_SPREAD_DEG = 80.0
_SPREAD_WIDTH = 0.015
_REPLICATES = 2 * WIDTH


@dataclass(frozen=True, eq=False)
class BinghamField:
    """The Bingham distributions of fibre direction by which paths are sampled and scored.

    In each voxel of white matter, a tangent t has the density exp(-tᵀ K t - log_norm).
    """

    rows: Volume
    """Each voxel's row in the arrays, counted from 1. Outside white matter it is 0."""
    concentrations: FloatArray
    """K (rows, 3, 3), which is k₂ e₂e₂ᵀ + k₃ e₃e₃ᵀ."""
    log_norms: FloatArray


def bingham_field(
    fit: TensorFit, bootstrap: TensorBootstrap, white_matter: BoolArray, settings: ConTrackSettings
) -> BinghamField:
    """Each white-matter voxel's Bingham distribution, from its tensor's shape and bootstrap."""
    white_matter = white_matter & fit.brain.data
    tensors = fit.tensors.data[white_matter]
    values, vectors = eigensystem(tensors.astype(float))
    values = np.maximum(values, 1e-6)
    rows = np.flatnonzero(white_matter[fit.brain.data])
    principal = np.ascontiguousarray(vectors[:, 0])
    sine = _dispersion_sines(bootstrap, rows, np.pad(tensors, ((0, 0), (0, 2))), principal)
    sine = np.maximum(sine, np.sin(np.radians(LEAST_DISPERSION_DEG)))
    linearity = (values[:, 0] - values[:, 1]) / values.sum(axis=1)
    spread = np.radians(MOST_SPREAD_DEG) * expit(
        (settings.linearity_midpoint - linearity) / _SPREAD_WIDTH
    )
    spreads = spread[:, None] * values[:, 1:] / values[:, 1:].sum(axis=1, keepdims=True)
    k = 1 / (sine[:, None] + np.sin(spreads)) ** 2
    matrices = np.einsum("vj,vja,vjb->vab", k, vectors[:, 1:], vectors[:, 1:])
    numbers = np.zeros(white_matter.shape, np.int32)
    numbers[white_matter] = np.arange(1, len(rows) + 1)
    return BinghamField(
        fit.brain.with_data(numbers),
        np.concatenate([np.zeros((1, 3, 3)), matrices]),
        np.concatenate([[np.inf], bingham_log_norm(k[:, 0], k[:, 1])]),
    )


def bingham_log_norm(k2: FloatArray, k3: FloatArray) -> FloatArray:
    """The log normaliser: ln of the integral of exp(-k₂y² - k₃z²) over the unit sphere."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    z = (nodes + 1) / 2
    low, high = np.minimum(k2, k3)[..., None], np.maximum(k2, k3)[..., None]
    return np.log(2 * np.pi * (np.exp(-high * z**2) * i0e(low * (1 - z**2) / 2)) @ weights)


def turn_concentration(settings: ConTrackSettings) -> float:
    """The concentration of the prior on turns: 1 / sin² of ``smoothness_deg``."""
    return float(1 / np.sin(np.radians(settings.smoothness_deg)) ** 2)


def score_paths(
    paths: Bundle, field: BinghamField, ends: tuple[Region, Region], settings: ConTrackSettings
) -> FloatArray:
    """Each path's log score, summed over its nodes and turns.

    It is minus infinity for a path that leaves white matter, turns back or misses an end region.
    """
    points, first, last = paths.points.astype(float), paths.offsets[:-1], paths.offsets[1:] - 1
    after = unit(np.diff(points, axis=0, append=points[-1:]))
    before = np.roll(after, 1, axis=0)
    after[last], before[first] = before[last], after[first]
    tangents, rows = unit(before + after), field.rows.nearest(points)
    scores = -np.einsum("pa,pab,pb->p", tangents, field.concentrations[rows], tangents)
    scores += settings.node_score - field.log_norms[rows]

    k, cosines = np.array(turn_concentration(settings)), np.sum(before * after, axis=1)
    on_half_sphere = bingham_log_norm(k, k) - np.log(2)
    turns = np.where(cosines > 0, -k * (1 - cosines**2) - on_half_sphere, -np.inf)
    turns[first] = turns[last] = 0
    inside = [region.contains(paths.ends()) for region in ends]
    joined = inside[0][:, 0] & inside[1][:, 1] | inside[0][:, 1] & inside[1][:, 0]
    return np.where(joined, np.add.reduceat(scores + turns, first), -np.inf)


@kernel
def _dispersion_sines(
    bootstrap: TensorBootstrap, rows: IntArray, tensors: FloatArray, principal: FloatArray
) -> FloatArray:
    """The root mean square sine of the angle between the replicates' and the fitted direction."""
    sines, samples = np.empty(len(rows)), np.empty((WIDTH, ROW), np.float32)
    for i in range(len(rows)):
        fitted = lanes_of(principal[i, 0]), lanes_of(principal[i, 1]), lanes_of(principal[i, 2])
        squares = 0.0
        for first in range(0, _REPLICATES, WIDTH):
            for lane in range(0, WIDTH, GROUP):
                changes = tensor_changes(bootstrap, rows[i], (first + lane) // GROUP)
                for k in range(GROUP):
                    store(samples, (lane + k) * ROW, load_row(tensors, i * ROW) + changes[k])
            cosines = dot(principal_direction(columns(samples))[0], fitted)
            squares += total(where(cosines * cosines >= 0.0, 1.0 - cosines * cosines, 1.0))
        sines[i] = np.sqrt(max(squares, 0.0) / _REPLICATES)
    return sines
