"""Slices that lost signal because the head moved while they were encoded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import Array, FloatArray, IntArray, transform
from reportgen.core.checks import Check
from reportgen.core.scan import Gradients, Scan
from reportgen.core.volume import Volume
from reportgen.io.files import counted, numbered
from reportgen.models.tensor.fit import LEAST_DEGREES_OF_FREEDOM, tensor_volumes
from reportgen.preprocess.motion.measure import Motion

DROPOUT_LOSS = 0.2
"""A slice has dropped out if it lacks this share of its expected signal."""
SMALLEST_SLICE_MM2 = 4000.0
"""In less brain than this, one tract or artefact can darken a whole slice."""
MOST_SCATTER = 0.04
"""A slice is judged only if its brightness is predicted this well in half of the volumes."""
RIM_MM = 4.0
MOST_POINTS = 40_000
FEWEST_VOLUMES = 3


@dataclass(frozen=True, eq=False)
class Dropout:
    """The signal dropout in each slice of each volume.

    ``loss`` (volumes, slices) is the share of its expected signal that each slice lacks. It is NaN
    where that cannot be judged. The slices lie across voxel axis ``axis``.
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


def measure_dropout(scan: Scan, brain: Volume, motion: Motion | None) -> Dropout:
    """The share of its expected signal that each slice of each volume lacks.

    Headers seldom say across which axis the slices were taken, so the worst axis is kept.
    """
    gradients = scan.gradients
    poses = motion.affines if motion else np.tile(np.eye(4), (len(gradients), 1, 1))
    points, point_mm3 = _inner_points(brain)
    losses = [np.full((len(gradients), size), np.nan) for size in brain.shape]
    for volumes in (np.flatnonzero(~gradients.weighted), *gradients.shells().values()):
        if len(volumes) < FEWEST_VOLUMES:
            continue
        # Following the head keeps a move from passing for a loss of signal.
        moves = brain.world_to_voxel @ poses[volumes]
        voxels = np.array([np.rint(transform(move, points)).T for move in moves], np.int16)
        last = np.array(brain.shape, np.int16)[:, None] - 1
        seen = np.all((voxels >= 0) & (voxels <= last), axis=1)
        np.clip(voxels, 0, last, out=voxels)
        values = scan.signal.data[(*voxels.swapaxes(0, 1), volumes[:, None])]
        typical = np.median(values, axis=0)
        for axis, loss in enumerate(losses):
            measured, usual, counts = (
                _slice_sums(voxels[:, axis], summed * seen, loss.shape[1])
                for summed in (values, typical, 1)
            )
            areas = counts * point_mm3 / brain.voxel_sizes[axis]
            large = (areas >= SMALLEST_SLICE_MM2) & (usual > 0)
            relative = np.where(large, measured / np.where(large, usual, 1), np.nan)
            loss[volumes] = _loss(relative, gradients.directions[volumes]).T
    found = [Dropout(losses[axis], axis) for axis in (2, 1, 0)]
    return max(found, key=lambda dropout: np.nansum(np.maximum(dropout.worst_loss, 0) ** 4))


def _inner_points(brain: Volume) -> tuple[FloatArray, float]:
    """A sample of the brain, and the mm³ that each point stands for.

    The rim is left out, since a small shift changes the signal most there.
    """
    reach = np.rint(RIM_MM / brain.voxel_sizes).astype(int)
    core = ndimage.minimum_filter(brain.data, 2 * reach + 1)
    voxels = np.argwhere(core if core.any() else brain.data)
    chosen = np.random.default_rng(0).permutation(len(voxels))[:MOST_POINTS]
    return brain.to_world(voxels[np.sort(chosen)]), brain.voxel_volume * len(voxels) / len(chosen)


def _slice_sums(slices: IntArray, values: Array, count: int) -> FloatArray:
    """Each volume's ``values`` (volumes, points) summed by slice, as (slices, volumes)."""
    return np.transpose([np.bincount(s, v, count) for s, v in zip(slices, values, strict=True)])


def _loss(relative: FloatArray, directions: FloatArray) -> FloatArray:
    """How far each slice's brightness (slices, volumes) is under a robust quadratic in direction.

    A slice through the corpus callosum is rightly darker when the gradient runs along it.
    """
    known = np.isfinite(relative)
    values = np.nan_to_num(relative)
    outer = directions[:, :, None] * directions[:, None, :] - np.eye(3) / 3
    design = np.column_stack([np.ones(len(directions)), outer.reshape(-1, 9)])
    ridge = np.diag([1e-6] + [0.1] * 9)
    expected = np.ones_like(values)
    for _ in range(6):
        weights = known / (1 + ((values - expected) / 0.08) ** 2) ** 2
        weighted = weights[:, None, :] * design.T
        fitted = np.linalg.solve(weighted @ design + ridge, weighted @ values[..., None])
        expected = fitted[..., 0] @ design.T
    loss = 1 - relative / np.maximum(expected, 0.1)
    predictable = np.mean(np.abs(loss) <= MOST_SCATTER, axis=1, keepdims=True) >= 0.5
    return np.where(predictable, loss, np.nan)


def spare_volumes(gradients: Gradients) -> int:
    """How many weighted volumes a voxel can lose, and still show its noise to the bootstrap."""
    weighted = int(gradients[tensor_volumes(gradients)].weighted.sum())
    return max(weighted - 6 - LEAST_DEGREES_OF_FREEDOM, 0)


def joined_dropout(dropouts: Sequence[Dropout]) -> Dropout:
    """The losses of several series, as one table."""
    slices = max(own.loss.shape[1] for own in dropouts)
    losses = [
        np.pad(own.loss, ((0, 0), (0, slices - own.loss.shape[1])), constant_values=np.nan)
        for own in dropouts
    ]
    return Dropout(np.concatenate(losses), dropouts[0].axis)


def check_dropout(dropout: Dropout, spare: int = 0) -> Check:
    """The check on slices that lack more than ``DROPOUT_LOSS``.

    It is a note if they can all be left out, since no slice has more of them than are ``spare``.
    """
    if np.isnan(dropout.loss).all():
        message = (
            "Dropout was not measured: the slices are too small, or the volumes too few or unlike."
        )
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
        f"(the warning level is {DROPOUT_LOSS:.0%})."
    )
    if np.sum(dropout.loss > DROPOUT_LOSS, axis=0).max() <= spare:
        return Check("slice_dropout", "note", f"{message} They were left out of every fit.")
    message += " Only the worst could be left out." * bool(spare)
    return Check("slice_dropout", "warning", f"{message} Fibre directions there may be wrong.")
