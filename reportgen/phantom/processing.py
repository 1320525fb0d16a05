"""What preprocessing does to a scan before it gets here: upsampling and denoising."""

from itertools import product

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import FloatArray
from reportgen.core.scan import Scan

_PATCH, _STRIDE = 5, 2
_FLOOR = 1e-3


def upsampled(scan: Scan, voxel_mm: float | FloatArray) -> Scan:
    """The scan interpolated cubically onto smaller voxels, over the same field of view."""
    data, step = scan.signal.data, voxel_mm / scan.signal.voxel_sizes
    for axis in range(3):
        size = data.shape[axis]
        places = (np.arange(int(size / step[axis])) + 0.5) * step[axis] - 0.5
        weights = [ndimage.map_coordinates(row, [places], mode="mirror") for row in np.eye(size)]
        data = np.moveaxis(np.tensordot(data, np.array(weights, np.float32), (axis, 0)), -1, axis)
    data = np.ascontiguousarray(np.maximum(data, _FLOOR))
    return Scan(scan.signal.regridded(data, step), scan.gradients)


def denoised(scan: Scan) -> Scan:
    """The scan denoised by MP-PCA (Veraart 2016).

    The result is averaged over overlapping patches of 5 × 5 × 5 voxels.
    """
    data = scan.signal.data
    starts = [sorted({*range(0, n - _PATCH, _STRIDE), n - _PATCH}) for n in data.shape[:3]]
    blocks = [tuple(slice(a, a + _PATCH) for a in corner) for corner in product(*starts)]
    patches = np.array([data[block].reshape(-1, data.shape[3]) for block in blocks], float)
    values, vectors = np.linalg.eigh(patches.swapaxes(1, 2) @ patches / _PATCH**3)
    kept = vectors * _is_signal(values)[:, None]
    cleaned = (patches @ kept @ kept.swapaxes(1, 2)).reshape(len(blocks), *(_PATCH,) * 3, -1)
    sums, counts = np.zeros(data.shape), np.zeros((*data.shape[:3], 1))
    for block, patch in zip(blocks, cleaned, strict=True):
        sums[block] += patch
        counts[block] += 1
    result = np.maximum(sums / counts, _FLOOR).astype(np.float32)
    return Scan(scan.signal.with_data(result), scan.gradients)


def _is_signal(values: FloatArray) -> FloatArray:
    """Noise is the longest run of the least eigenvalues that spreads no more than noise would."""
    counts = np.arange(1, values.shape[1] + 1)
    from_spread = (values - values[:, :1]) / (4 * np.sqrt(counts / _PATCH**3))
    is_noise = from_spread <= np.cumsum(values, axis=1) / counts
    return counts > np.max(is_noise * counts, axis=1, keepdims=True)
