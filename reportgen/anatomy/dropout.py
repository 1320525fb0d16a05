"""Slices that lost signal because the head moved while they were encoded."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.checks import Check
from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.io.files import counted, numbered

DROPOUT_LOSS = 0.2
"""A slice has dropped out if it lacks this share of its expected signal."""
SMALLEST_SLICE = 0.35
"""Slices with less brain than this share of the largest change too much when the head moves."""
MOST_SCATTER = 0.04
"""A slice is judged only if its brightness is predicted this well in half of the volumes."""
RIM_MM = 4.0
FEWEST_VOXELS = 200
FEWEST_VOLUMES = 3


@dataclass(frozen=True, eq=False)
class Dropout:
    """``loss`` (volumes, slices): the share of its expected signal that each slice lacks.

    It is NaN where that cannot be judged. The slices lie across voxel axis ``axis``.
    """

    loss: FloatArray
    axis: int

    @property
    def worst_loss(self) -> FloatArray:
        """For each volume, the loss in its worst slice; NaN if none was judged."""
        return np.fmax.reduce(self.loss, axis=1)

    @property
    def dropped_slices(self) -> IntArray:
        """For each volume, how many slices dropped out."""
        return np.sum(self.loss > DROPOUT_LOSS, axis=1)


def measure_dropout(scan: Scan, brain: Volume) -> Dropout:
    """Headers seldom say across which axis the slices were taken, so the worst axis is kept."""
    # The brain's rim moves in and out of the mask with the head.
    core = ndimage.minimum_filter(
        brain.data, 2 * np.rint(RIM_MM / brain.voxel_sizes).astype(int) + 1
    )
    brain = brain.with_data(core) if core.any() else brain
    sums = [np.zeros((size, len(scan.gradients))) for size in brain.shape]
    for index, (plane, inside) in enumerate(zip(scan.signal.data, brain.data, strict=True)):
        masked = plane * inside[..., None]
        sums[1] += (rows := masked.sum(axis=1))
        sums[2] += masked.sum(axis=0)
        sums[0][index] = rows.sum(axis=0)
    found = [Dropout(_loss(scan, brain, sums[axis], axis), axis) for axis in (2, 1, 0)]
    return max(found, key=lambda dropout: np.nansum(np.maximum(dropout.worst_loss, 0) ** 4))


def _loss(scan: Scan, brain: Volume, sums: FloatArray, axis: int) -> FloatArray:
    areas = brain.data.sum(axis=tuple({0, 1, 2} - {axis}))
    large = areas >= max(SMALLEST_SLICE * areas.max(), FEWEST_VOXELS)
    loss = np.full(sums.T.shape, np.nan)
    gradients = scan.gradients
    for volumes in (np.flatnonzero(~gradients.weighted), *gradients.shells().values()):
        typical = np.median(sums[:, volumes], axis=1)
        slices = np.flatnonzero(large & (typical > 0))
        if len(volumes) >= FEWEST_VOLUMES:
            relative = sums[np.ix_(slices, volumes)] / typical[slices, None]
            lacking = 1 - relative / _expected(relative, gradients.directions[volumes])
            judged = np.median(np.abs(lacking), axis=1) <= MOST_SCATTER
            loss[np.ix_(volumes, slices[judged])] = lacking[judged].T
    return loss


def _expected(relative: FloatArray, directions: FloatArray) -> FloatArray:
    """A robust fit of each slice's brightness (slices, volumes) as a quadratic in direction.

    A slice through the corpus callosum is rightly darker when the gradient runs along it.
    """
    outer = directions[:, :, None] * directions[:, None, :] - np.eye(3) / 3
    design = np.column_stack([np.ones(len(directions)), outer.reshape(-1, 9)])
    ridge = np.diag([1e-6] + [0.1] * 9)
    expected = np.ones_like(relative)
    for _ in range(6):
        weights = 1 / (1 + ((relative - expected) / 0.08) ** 2) ** 2
        weighted = weights[:, None, :] * design.T
        fitted = np.linalg.solve(weighted @ design + ridge, weighted @ relative[..., None])
        expected = fitted[..., 0] @ design.T
    return np.maximum(expected, 0.1)


def check_dropout(dropout: Dropout) -> Check:
    if np.isnan(dropout.loss).all():
        message = "Dropout was not measured: the volumes are too few or too unlike to compare."
        return Check("slice_dropout", "note", message)
    worst = max(float(np.nanmax(dropout.loss)), 0)
    if not (count := int(dropout.dropped_slices.sum())):
        message = (
            f"No slice dropped out: the darkest lacks {worst:.0%} of its expected signal "
            f"(the warning level is {DROPOUT_LOSS:.0%})."
        )
        return Check("slice_dropout", "ok", message)
    message = (
        f"Signal dropped out of {counted(count, 'slice')}, in "
        f"{numbered('volume', np.flatnonzero(dropout.dropped_slices))}, by up to {worst:.0%} "
        f"(the warning level is {DROPOUT_LOSS:.0%}). Fibre directions in those slices may be wrong."
    )
    return Check("slice_dropout", "warning", message)
