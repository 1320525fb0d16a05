"""Axes spread evenly over the half sphere, on a Fibonacci spiral."""

from functools import cache

import numpy as np

from reportgen.core.arrays import FloatArray

GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@cache
def spiral_axes(count: int) -> FloatArray:
    """Unit vectors (count, 3) with z > 0, each standing for an equal area of the half sphere."""
    index = np.arange(count)
    z, turn = (index + 0.5) / count, GOLDEN_ANGLE * index
    ring = np.sqrt(1 - z**2)
    axes = np.column_stack([ring * np.cos(turn), ring * np.sin(turn), z])
    axes.flags.writeable = False
    return axes
