"""Whether the gradient table fits the image, judged by fibre coherence.

A fibre goes on in the direction in which it points. Flipping or swapping the gradients' axes turns
every tensor but leaves it in its voxel, so that it points at tissue unlike itself. The idea is
that of Jeurissen et al. 2014 and Schilling et al. 2019.
"""

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.checks import Check
from reportgen.core.volume import Volume
from reportgen.io.axes import FLIPS_AND_SWAPS, format_axes
from reportgen.io.files import listed
from reportgen.io.scan import GradientFrame
from reportgen.models.tensor.fit import TensorFit, eigensystem, fractional_anisotropy

CHANGES = np.array(
    sorted(
        (change for change in FLIPS_AND_SWAPS if change.sum() > 0),
        key=lambda change: np.count_nonzero(change != np.eye(3)),
    )
)
"""The 24 flips and swaps that differ for a vector without a sign, the simplest first."""

STEPS_MM = (4.0, 8.0)
FIBRE_SHARE = 0.3
"""The most anisotropic share of the brain is taken to be fibres."""
FULL_ANISOTROPY = 0.6
MOST_FIBRES = 12_000
BLOCK_MM = 12.0
"""Voxels are pooled in cubes of this side, which count as independent samples."""
FEWEST_BLOCKS = 8
DECISIVE_Z = 4.0
LEAST_GAIN = 0.02
"""One reading beats another by this share of coherence and by ``DECISIVE_Z`` standard errors."""


def check_orientation(fit: TensorFit, frame: GradientFrame, trusted: bool = False) -> Check:
    """The check that no gradient axis is flipped or swapped, judged by fibre coherence.

    Every flip and swap is tried, in the axes in which the table is stored.
    """
    settings = [format_axes(change @ frame.applied) for change in CHANGES]
    scores, blocks = _coherence(fit, frame.to_world @ CHANGES @ np.linalg.inv(frame.to_world))
    if not np.nansum(scores[0]) > 0:
        return _undecided("The scan shows no fibres to follow.")
    # Each is compared with the table as given, wherever both stay inside the field of view.
    coherence = 1 + np.nansum(scores - scores[0], axis=1) / np.nansum(scores[0])
    best = int(coherence.argmax())
    rivals = [n for n in range(len(CHANGES)) if not _beats(scores[best], scores[n], blocks)]

    if rivals == [0]:
        message = (
            "The gradient directions fit the image: of the 23 other flips and swaps of their axes, "
            f"the best is {1 - coherence[1:].max():.0%} less coherent along the fibres."
        )
        return Check("gradient_orientation", "ok", message)
    if 0 in rivals:
        others = listed((f"({settings[n]})" for n in rivals[1:]), 4)
        return _undecided(f"Fibres are about as coherent with {others}.")
    fixes = [settings[n] for n in rivals]
    return _misfit(frame, fixes, coherence[rivals[0]] - 1, trusted)


def _coherence(fit: TensorFit, turns: FloatArray) -> tuple[FloatArray, IntArray]:
    """How well each fibre voxel agrees with those that it points at, and the block that it is in.

    The scores are (turns, voxels), and NaN where a step leaves the field of view. Turning all
    tensors alike keeps the angles between them, so only the steps need to be turned.
    """
    brain = fit.brain
    anisotropy = fractional_anisotropy(tensors := fit.tensors.data[brain.data])
    # An FA of 1 comes from a negative eigenvalue, which is noise.
    anisotropy[anisotropy >= 1] = 0
    fibres = np.flatnonzero(anisotropy > np.quantile(anisotropy, 1 - FIBRE_SHARE))
    voxels = np.argwhere(brain.data)[fibres]
    directions = eigensystem(tensors[fibres])[1][:, 0]
    # The fourth power of a product of two such vectors is cos⁴ times both anisotropies.
    strengths = np.minimum(anisotropy[fibres], FULL_ANISOTROPY)[:, None] ** 0.25
    field = np.zeros((*brain.shape, 3), np.float32)
    field[tuple(voxels.T)] = strengths * directions

    chosen = slice(None, None, len(fibres) // MOST_FIBRES + 1)
    voxels, directions, own = voxels[chosen], directions[chosen], field[tuple(voxels[chosen].T)]
    to_voxel = brain.world_to_voxel[:3, :3]
    # Starting anywhere in the voxel keeps the nearest neighbour from favouring the grid's axes.
    starts = voxels + np.random.default_rng(0).uniform(-0.5, 0.5, voxels.shape)
    scores = [
        _agreement(brain.with_data(field), starts, own, directions @ (to_voxel @ turn).T)
        for turn in turns
    ]
    cubes = (voxels * brain.voxel_sizes // BLOCK_MM).astype(int)
    return np.array(scores), np.unique(cubes @ [2**20, 2**10, 1], return_inverse=True)[1]


def _agreement(
    field: Volume, starts: FloatArray, directions: FloatArray, per_mm: FloatArray
) -> FloatArray:
    """The mean fourth power of each fibre's product with those ahead of it and behind it."""
    steps = np.concatenate([STEPS_MM, np.negative(STEPS_MM)])
    reached = np.rint(starts + steps[:, None, None] * per_mm).astype(np.intp)
    flat = np.ravel_multi_index(tuple(np.moveaxis(reached, -1, 0)), field.shape, mode="clip")
    cosines = np.einsum("svi,vi->sv", field.data.reshape(-1, 3).take(flat, axis=0), directions)
    reach = max(STEPS_MM) * np.abs(per_mm)
    inside = np.all((starts - reach > -0.5) & (starts + reach < np.array(field.shape) - 0.5), 1)
    return np.where(inside, np.mean(np.square(cosines**2), axis=0), np.nan)


def _beats(first: FloatArray, second: FloatArray, blocks: IntArray) -> bool:
    both = np.isfinite(first + second)
    gains = np.bincount(blocks[both], (first - second)[both])[np.unique(blocks[both])]
    if len(gains) < FEWEST_BLOCKS:
        return False
    error = gains.std(ddof=1) * np.sqrt(len(gains))
    return bool(gains.sum() > max(DECISIVE_Z * error, LEAST_GAIN * first[both].sum()))


def _undecided(reason: str) -> Check:
    message = f"The data cannot tell whether a gradient axis is flipped or swapped. {reason}"
    return Check("gradient_orientation", "note", message)


def _misfit(frame: GradientFrame, fixes: list[str], gain: float, trusted: bool) -> Check:
    message = (
        f"The directions in {frame.table_name} do not fit the image: an axis is flipped or "
        f"swapped. Fibres are {gain:.0%} more coherent with "
        f'[scan] gradient_axes = "{fixes[0]}" (in {frame.axes_name})'
    )
    if fixes[1:]:
        message += f", which the data cannot tell from {listed((f'({f})' for f in fixes[1:]), 4)}"
    if trusted:
        message += (
            ". They were used as given, since trust_gradients is set, so tracts may be wrong."
        )
        return Check("gradient_orientation", "warning", message)
    message += ". Set that, or set [scan] trust_gradients = true to use them as they are."
    return Check("gradient_orientation", "error", message)
