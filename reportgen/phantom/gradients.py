"""Gradient schemes with evenly spread directions."""

from functools import cache

import numpy as np

from reportgen.core.arrays import FloatArray, unit
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.core.scan import Gradients


def even_gradients(directions: int = 30, b: float = 1000.0, unweighted: int = 1) -> Gradients:
    """A gradient table of one shell of evenly spread directions, the unweighted volumes first."""
    return Gradients(
        np.concatenate([np.zeros(unweighted), np.full(directions, float(b))]),
        np.concatenate([np.zeros((unweighted, 3)), even_axes(directions)]),
    )


@cache
def even_axes(count: int) -> FloatArray:
    """Unit vectors (count, 3) that, with their opposites, repel like charges (Jones 1999)."""
    axes = spiral_axes(count)
    for _ in range(300):
        apart = axes[:, None] - np.concatenate([axes, -axes])
        push = apart / np.maximum(np.linalg.norm(apart, axis=2, keepdims=True), 1e-6) ** 3
        axes = unit(axes + 0.5 * count**-1.5 * push.sum(axis=1))
    axes.flags.writeable = False
    return axes
