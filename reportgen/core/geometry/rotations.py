"""Rotation vectors, whose length is the angle. SciPy's class for them is slow to import."""

import numpy as np
from nibabel.quaternions import angle_axis2mat, mat2quat

from reportgen.core.arrays import FloatArray


def rotation_matrix(vector: FloatArray) -> FloatArray:
    """The matrix (3, 3) of a rotation vector (3,), whose length is the angle in radians."""
    angle = np.linalg.norm(vector)
    return angle_axis2mat(angle, vector / angle, is_normalized=True) if angle else np.eye(3)


def rotation_vector(matrix: FloatArray) -> FloatArray:
    """The rotation vector (3,) of a matrix (3, 3): its axis times its angle in radians."""
    # The arc cosine of the quaternion's first part would lose small angles to rounding.
    quaternion = mat2quat(matrix)
    axis, sine = quaternion[1:], np.linalg.norm(quaternion[1:])
    return 2 * np.arctan2(sine, quaternion[0]) * axis / sine if sine else np.zeros(3)
