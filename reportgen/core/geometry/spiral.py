"""Evenly spread samples: axes on a Fibonacci spiral, and points in a cube."""

from functools import cache

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray

GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


_CUBE_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)
"""The powers of the root of x⁴ = x + 1."""


def cube_points(numbers: IntArray, start: FloatArray | float) -> FloatArray:
    """The points (N, 3) with these ``numbers`` in the R₃ sequence (Roberts 2018).

    The sequence fills the unit cube.
    """
    return (start + numbers[:, None] * _CUBE_STEPS) % 1


@cache
def spiral_axes(count: int) -> FloatArray:
    """Unit vectors (count, 3) with z > 0, each standing for an equal area of the half sphere."""
    index = np.arange(count)
    z, turn = (index + 0.5) / count, GOLDEN_ANGLE * index
    ring = np.sqrt(1 - z**2)
    axes = np.column_stack([ring * np.cos(turn), ring * np.sin(turn), z])
    axes.flags.writeable = False
    return axes
