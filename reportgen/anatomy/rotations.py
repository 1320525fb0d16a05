"""Rotation vectors, whose length is the angle. SciPy's class for them is slow to import."""

import numpy as np
from nibabel.quaternions import angle_axis2mat, mat2quat, quat2angle_axis

from reportgen.core.arrays import FloatArray


def rotation_matrix(vector: FloatArray) -> FloatArray:
    angle = np.linalg.norm(vector)
    return angle_axis2mat(angle, vector / angle, is_normalized=True) if angle else np.eye(3)


def rotation_vector(matrix: FloatArray) -> FloatArray:
    angle, axis = quat2angle_axis(mat2quat(matrix))
    return angle * axis
