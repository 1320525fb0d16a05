"""One point or direction, as a tuple, for kernels. ``lanes3`` has sixteen at once."""

from typing import Any

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.kernels.jit import inline

Vector = tuple[float, float, float]


@inline
def vector_at(rows: FloatArray, row: int) -> Vector:
    """One row of ``rows`` (N, 3) as a vector, in the array's own precision."""
    at = np.uint64(row)
    return rows[at, 0], rows[at, 1], rows[at, 2]


@inline
def point_at(rows: FloatArray, row: int) -> Vector:
    """One row of ``rows`` (N, 3) as a vector, in double precision."""
    x, y, z = vector_at(rows, row)
    return np.float64(x), np.float64(y), np.float64(z)


@inline
def packed_at(packed: FloatArray, row: int) -> Vector:
    """One vector of a flat array (3 N,), whose rows lie end to end.

    A loop over these can be vectorised: its stride is known.
    """
    at = np.uint64(3 * row)
    return packed[at], packed[at + np.uint64(1)], packed[at + np.uint64(2)]


@inline
def put_vector(rows: FloatArray, row: int, vector: Vector) -> None:
    """Write a vector into one row of ``rows`` (N, 3)."""
    rows[row, 0], rows[row, 1], rows[row, 2] = vector


@inline
def mapped(matrix: FloatArray, point: Vector) -> Vector:
    """A point moved by the first three rows of an affine."""
    x, y, z = point
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3],
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3],
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3],
    )


@inline
def minus(a: Vector, b: Vector) -> Vector:
    """The difference ``a - b``."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def combined(a: Vector, p: Any, b: Vector, q: Any) -> Vector:
    """The linear combination ``p a + q b``."""
    return a[0] * p + b[0] * q, a[1] * p + b[1] * q, a[2] * p + b[2] * q


@inline
def between(a: Vector, b: Vector, share: float) -> Vector:
    """The point that lies a ``share`` of the way from ``a`` to ``b``."""
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


@inline
def inner(a: Vector, b: Vector) -> float:
    """The dot product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    """The cross product ``a × b``."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def length(a: Vector) -> float:
    """The Euclidean norm."""
    return np.sqrt(inner(a, a))
