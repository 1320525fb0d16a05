"""Distances from a mask, and the shapes that follow from them, in millimetres."""

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import BoolArray, FloatArray


def distances_from(mask: BoolArray, voxel_sizes: FloatArray) -> FloatArray:
    """The distance (X, Y, Z) from each voxel's centre to the nearest true voxel's, or infinity."""
    if not mask.any():
        return np.full(mask.shape, np.inf)
    return np.asarray(ndimage.distance_transform_edt(~mask, voxel_sizes))


def dilated(mask: BoolArray, radius_mm: float, voxel_sizes: FloatArray) -> BoolArray:
    """The voxels within a radius of the mask. It is meant for radii of a few voxels."""
    radius_mm += 0.01  # so that rounding in the voxel size cannot add or drop a shell of voxels
    reach = (radius_mm // voxel_sizes).astype(int)
    padded = np.pad(mask, np.c_[reach, reach])
    # A union of shifted copies is quicker than scipy's dilation.
    shifted = np.lib.stride_tricks.sliding_window_view(padded, mask.shape)
    grown = mask.copy()
    for offset in np.ndindex(shifted.shape[:3]):
        if np.linalg.norm((offset - reach) * voxel_sizes) <= radius_mm:
            grown |= shifted[offset]
    return grown


def eroded(mask: BoolArray, radius_mm: float, voxel_sizes: FloatArray) -> BoolArray:
    """The voxels round which a ball fits in the mask. The grid's edge takes nothing away."""
    return ~dilated(~mask, radius_mm, voxel_sizes)


def opened(mask: BoolArray, radius_mm: float, voxel_sizes: FloatArray) -> BoolArray:
    """The parts of a mask that are thick enough to hold a ball."""
    return dilated(eroded(mask, radius_mm, voxel_sizes), radius_mm, voxel_sizes)


def joined_to(seeds: BoolArray, mask: BoolArray) -> BoolArray:
    """The connected pieces of ``mask`` that hold any of ``seeds``."""
    labels, count = ndimage.label(mask)
    wanted = np.zeros(count + 1, bool)
    wanted[labels[seeds & mask]] = True
    return wanted[labels]


def masked_blur(values: FloatArray, mask: BoolArray, sigmas: FloatArray) -> FloatArray:
    """The Gaussian-weighted mean of the masked ``values`` round each voxel; 0 far from any.

    ``sigmas`` are in voxels, one for each axis of ``mask``.
    """
    total, weight = (
        ndimage.gaussian_filter(each, sigmas, output=np.float32, mode="constant", truncate=3)
        for each in (values * mask, mask.astype(np.float32))
    )
    return total / np.maximum(weight, np.float32(1e-12))
