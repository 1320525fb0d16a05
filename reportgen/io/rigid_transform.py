"""A rigid transform in a text file: the first guess for registering two scans."""

from pathlib import Path

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.errors import InputError
from reportgen.io.text import read_text

_FORM = "Give four rows of four numbers that take the second scan's world mm (RAS) to the first's."


def read_rigid_transform(path: Path) -> FloatArray:
    """The rigid transform (4, 4) in a text file.

    The last row may be left out, and ``#`` starts a comment.
    """
    lines = (line.partition("#")[0].replace(",", " ") for line in read_text(path).split("\n"))
    rows = [line.split() for line in lines if line.strip()]
    if len(rows) not in (3, 4) or any(len(row) != 4 for row in rows):
        raise InputError(f"{path.name} does not hold a 4 × 4 matrix.", _FORM)
    matrix = np.eye(4)
    try:
        matrix[: len(rows)] = [[float(word) for word in row] for row in rows]
    except ValueError as error:
        raise InputError(f"{path.name} holds words that are not numbers.", _FORM) from error
    turn = matrix[:3, :3]
    if not (
        np.all(np.abs(matrix) < 10_000)
        and np.allclose(matrix[3], [0, 0, 0, 1])
        and np.allclose(turn @ turn.T, np.eye(3), atol=0.02)
        and np.linalg.det(turn) > 0
    ):
        raise InputError(f"{path.name} is not rigid: it may only turn and shift the head.", _FORM)
    return matrix
