"""Names for array types. Docstrings give the shapes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def unit(vectors: FloatArray) -> FloatArray:
    """``vectors`` (..., 3) scaled to length one. A zero vector stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def transform(affine: FloatArray, points: FloatArray) -> FloatArray:
    """``points`` (..., 3) moved by a 4 × 4 ``affine``."""
    return np.asarray(points) @ affine[:3, :3].T + affine[:3, 3]


def box_corners(low: FloatArray, high: FloatArray) -> FloatArray:
    """The eight corners (8, 3) of an axis-aligned box."""
    return np.stack(np.meshgrid(*zip(low, high, strict=True), indexing="ij"), -1).reshape(8, 3)
