"""Undoing rigid head motion, in the images and in the gradients."""

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import FloatArray
from reportgen.core.scan import Gradients, Scan
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.threads import ordered_map
from reportgen.kernels.vectors import mapped
from reportgen.preprocess.motion import Motion

_PAD = 2


def correct_motion(scan: Scan, motion: Motion) -> Scan:
    """The scan as if the head had stayed where it was in the first unweighted volume.

    What a volume did not see, because it had left the field of view, is marked as missing.
    """
    signal = scan.signal

    def moved_back(volume: int) -> FloatArray:
        image = np.ascontiguousarray(signal.data[..., volume])
        if np.array_equal(motion.poses[volume], np.eye(4)):
            return image
        return resample(image, signal.world_to_voxel @ motion.poses[volume] @ signal.voxel_to_world)

    data = np.empty_like(signal.data)
    for volume, image in enumerate(ordered_map(moved_back, range(len(scan.gradients)))):
        data[..., volume] = image
    # The scanner's gradient stays put, so seen from the head it turns the other way.
    directions = np.einsum("nji,nj->ni", motion.poses[:, :3, :3], scan.gradients.directions)
    return Scan(signal.with_data(data), Gradients(scan.gradients.bvals, directions))


def resample(image: FloatArray, to_source: FloatArray) -> FloatArray:
    """An image resampled by cubic splines, which blur far less than linear interpolation.

    ``to_source`` (4, 4) maps the result's voxels to the image's. Zeros stay missing.
    """
    spline = ndimage.spline_filter(image, output=np.float32, mode="mirror")
    result = np.zeros_like(image)
    _resample(image, np.pad(spline, _PAD, mode="reflect"), to_source, result)
    return result


@kernel
def _resample(image: FloatArray, spline: FloatArray, m: FloatArray, result: FloatArray) -> None:
    nx, ny, nz = image.shape
    for i, j, k in np.ndindex(nx, ny, nz):
        x, y, z = mapped(m, (i, j, k))
        if not (-0.5 < x < nx - 0.5 and -0.5 < y < ny - 0.5 and -0.5 < z < nz - 0.5):
            continue
        nearest = image[int(x + 0.5), int(y + 0.5), int(z + 0.5)]
        if nearest > 0:
            # Beside a bright edge a spline swings towards zero, which a fit of ln S would feel.
            result[i, j, k] = max(_spline_at(spline, x + _PAD, y + _PAD, z + _PAD), nearest / 4)


@inline
def _spline_at(spline: FloatArray, x: float, y: float, z: float) -> float:
    i, j, k = int(x), int(y), int(z)
    wx, wy, wz = _weights(x - i), _weights(y - j), _weights(z - k)
    value = 0.0
    for a in range(4):
        for b in range(4):
            along = 0.0
            for c in range(4):
                along += (
                    wz[c] * spline[np.uintp(i + a - 1), np.uintp(j + b - 1), np.uintp(k + c - 1)]
                )
            value += wx[a] * wy[b] * along
    return value


@inline
def _weights(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    return s**3 / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t**3 / 6
