"""Names for array types. Docstrings give the shapes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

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


def scaling(steps: ArrayLike, shift: ArrayLike = 0) -> FloatArray:
    """The 4 × 4 affine that scales each axis and then shifts. Either may be one number for all."""
    affine = np.diag([*np.broadcast_to(steps, 3), 1.0])
    affine[:3, 3] = shift
    return affine


def box_corners(low: FloatArray, high: FloatArray) -> FloatArray:
    """The eight corners (8, 3) of an axis-aligned box."""
    return np.stack(np.meshgrid(*zip(low, high, strict=True), indexing="ij"), -1).reshape(8, 3)
