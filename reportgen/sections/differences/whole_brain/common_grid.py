"""Two checked diffusion scans, registered and resampled to one grid."""

from dataclasses import dataclass

from reportgen.core.arrays import FloatArray
from reportgen.core.errors import InputError
from reportgen.preprocess.reading import CheckedScan
from reportgen.sections.differences.tensor_images import (
    Alignment,
    TensorImage,
    aligned,
    isotropic_grid,
    resampled,
)

_MOST_VOXELS = 2**24


@dataclass(frozen=True, eq=False)
class CommonGrid:
    """Both scans' tensors in the first's world, where both cover the brain."""

    first: TensorImage
    second: TensorImage
    alignment: Alignment


def on_common_grid(
    first: CheckedScan, second: CheckedScan, voxel_mm: float, start: FloatArray | None = None
) -> CommonGrid:
    """Register the second scan to the first, and resample both to cubes of ``voxel_mm``."""
    if first.fit.brain.data.size * first.fit.brain.voxel_volume / voxel_mm**3 > _MOST_VOXELS:
        raise InputError(
            f"voxels of {voxel_mm:g} mm are too small for {first.name}.", "Raise voxel_mm."
        )
    grid = isotropic_grid(first.fit.brain, voxel_mm)
    ours = resampled(TensorImage.of(first.fit), grid)
    theirs, alignment = aligned((first.scan, first.fit), (second.scan, second.fit), grid, start)
    if not (ours.brain.data & theirs.brain.data).any():
        raise InputError(
            f"{second.name} does not overlap {first.name} after registration.",
            "Make sure that both show one head, and that any starting transform takes B to A.",
        )
    return CommonGrid(ours.within(theirs.brain), theirs.within(ours.brain), alignment)


def least_voxel_mm(*scans: CheckedScan) -> float:
    """The shortest voxel edge of any of the scans, in mm."""
    return min(scan.fit.brain.least_voxel_mm for scan in scans)
