"""Arithmetic on one streamline (N, 3)."""

import numpy as np

from reportgen.core.arrays import FloatArray


def arc_lengths(line: FloatArray) -> FloatArray:
    """The distance (N,) travelled to each point."""
    steps = np.linalg.norm(np.diff(line, axis=0), axis=1)
    return np.concatenate([[0.0], np.cumsum(steps, dtype=float)])


def evenly_spaced(line: FloatArray, count: int) -> FloatArray:
    """``count`` points at equal distances along the line, from end to end."""
    travelled = arc_lengths(line)
    wanted = np.linspace(0, travelled[-1], count)
    return np.column_stack([np.interp(wanted, travelled, axis) for axis in line.T])
