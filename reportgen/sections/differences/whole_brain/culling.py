"""Culls the whole brain's tubes to a few that stand for them all (da Silva 2001)."""

import numpy as np
from pydantic import Field

from reportgen.core.arrays import BoolArray, FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.core.settings import Settings
from reportgen.core.volume import Volume
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.vectors import length, point_at
from reportgen.margins.metrics.orientation import OUTLINE_POINTS, outlines
from reportgen.margins.metrics.segments import longest_step, to_line
from reportgen.models.tensor.fit import as_matrices


class WholeBrainSettings(Settings):
    """The ``[whole_brain]`` table: how tubes are seeded and culled."""

    seed_spacing_mm: float = Field(3, ge=1, le=30, description="The jittered grid of seeds.")
    min_length_mm: float = Field(30, ge=0, le=300, description="Shorter tubes are culled.")
    min_linearity: float = Field(
        0.2, ge=0, lt=1, description="Tubes of a lower mean linear anisotropy are culled."
    )
    separation_mm: float = Field(
        2,
        ge=0,
        le=30,
        description="A tube that runs this near one already kept, on average, is culled.",
    )


def linear_anisotropy(tensors: Volume) -> Volume:
    """The map of linear anisotropy, (λ₁ - λ₂) / (λ₁ + λ₂ + λ₃), and 0 with no tensor."""
    fitted = tensors.data[..., :3].sum(axis=-1) > 0
    values = np.maximum(np.linalg.eigvalsh(as_matrices(tensors.data[fitted])), 0)
    linearity = np.zeros(tensors.shape, np.float32)
    linearity[fitted] = (values[:, 2] - values[:, 1]) / values.sum(axis=1)
    return tensors.with_data(linearity)


def culled(
    bundle: Bundle, linearity: Volume, settings: WholeBrainSettings
) -> tuple[Bundle, dict[str, int]]:
    """The tubes that are kept, and how many were culled for each cause.

    Tubes take their turn in a fixed random order. Longest first would favour those that stray
    from one tract into another, which are the least repeatable.
    """
    turns = np.random.default_rng(0).permutation(len(bundle))
    long = bundle.subset(turns[bundle.lengths()[turns] >= settings.min_length_mm])
    sums = np.add.reduceat(linearity.interpolate(long.points), long.offsets[:-1])
    linear = long.subset(sums / long.counts >= settings.min_linearity)
    apart = _apart(linear.points, linear.offsets, outlines(linear), settings.separation_mm)
    kept = linear.subset(apart)
    return kept, {
        "short": len(bundle) - len(long),
        "weak": len(long) - len(linear),
        "duplicate": len(linear) - len(kept),
    }


@kernel
def _apart(points: FloatArray, offsets: IntArray, shapes: FloatArray, least: float) -> BoolArray:
    """Keep each tube whose outline lies, on average, ``least`` from every one kept before it."""
    keep, kept, count = np.zeros(len(shapes), np.bool_), np.empty(len(shapes), np.int64), 0
    boxes, steps = np.empty((len(shapes), 2, 3)), np.empty(len(shapes))
    budget = least * OUTLINE_POINTS
    for tube in range(len(shapes)):
        keep[tube] = True
        for k in range(count):
            if _to_box(shapes[tube], boxes[k], budget) < budget:
                other = points[offsets[kept[k]] : offsets[kept[k] + 1]]
                if _to_tube(shapes[tube], other, steps[k], budget) < budget:
                    keep[tube] = False
                    break
        if keep[tube]:
            line = points[offsets[tube] : offsets[tube + 1]]
            for axis in range(3):
                boxes[count, 0, axis], boxes[count, 1, axis] = (
                    line[:, axis].min(),
                    line[:, axis].max(),
                )
            kept[count], steps[count], count = tube, longest_step(line), count + 1
    return keep


@inline
def _to_box(shape: FloatArray, box: FloatArray, enough: float) -> float:
    """The summed distance to a tube's box: a quick lower bound on that to the tube."""
    total, low, high = 0.0, point_at(box, 0), point_at(box, 1)
    for row in range(len(shape)):
        x, y, z = point_at(shape, row)
        total += length(
            (
                max(low[0] - x, x - high[0], 0.0),
                max(low[1] - y, y - high[1], 0.0),
                max(low[2] - z, z - high[2], 0.0),
            )
        )
        if total >= enough:
            break
    return total


@inline
def _to_tube(shape: FloatArray, line: FloatArray, longest: float, enough: float) -> float:
    total, nearest = 0.0, 0
    for row in range(len(shape)):
        distance, nearest = to_line(point_at(shape, row), line, longest, nearest)
        total += distance
        if total >= enough:
            break
    return total
