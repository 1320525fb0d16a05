"""The other side of the brain, as the measure of what is normal in a place."""

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize

from reportgen.core.arrays import Array, FloatArray, transform, unit
from reportgen.core.volume import Volume

_BLUR_MM = 3.0
_POINTS = 4000


def mirror_plane(diffusivity: Volume, brain: Volume) -> FloatArray:
    """The reflection (4, 4) of the world in which the brain's fluid and outline match best."""
    image = brain.data * (1 + np.minimum(diffusivity.data, 3))
    smooth = brain.with_data(ndimage.gaussian_filter(image, _BLUR_MM / brain.voxel_sizes))
    points = brain.to_world(np.argwhere(brain.data))
    centre, points = points.mean(axis=0), points[:: len(points) // _POINTS + 1]
    own = smooth.interpolate(points)

    def reflection(plane: FloatArray) -> FloatArray:
        """``plane`` is its offset, and how far it leans forwards and upwards over 60 mm."""
        normal = unit(np.array([60, plane[1], plane[2]]))
        matrix = np.eye(4)
        matrix[:3, :3] -= 2 * np.outer(normal, normal)
        matrix[:3, 3] = 2 * (normal @ centre + plane[0]) * normal
        return matrix

    def mismatch(plane: FloatArray) -> float:
        return float(
            np.mean(np.abs(smooth.interpolate(transform(reflection(plane), points)) - own))
        )

    leans = (-20, -10, 0, 10, 20)
    start = min((np.array([0.0, y, z]) for y in leans for z in leans), key=mismatch)
    options = {"initial_simplex": start + 4 * np.eye(4, 3), "xatol": 0.2, "fatol": 1}
    return reflection(minimize(mismatch, start, method="Nelder-Mead", options=options).x)


def mirrored(image: Volume, reflection: FloatArray, order: int = 1) -> Array:
    """For each voxel (X, Y, Z), the image's value at its mirror image."""
    return Volume(image.data, reflection @ image.voxel_to_world).resampled(image, order).data
