"""How the models treat the voxels of altered tissue."""

from dataclasses import dataclass

from reportgen.core.arrays import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class VoxelRules:
    """Stopping levels that follow each voxel's noise, in place of the fixed one."""

    altered: BoolArray
    """(X, Y, Z): the voxels that have a level of their own."""
    least_anisotropy: FloatArray
    """The FA at which each of those shows a direction."""
    diffusivity: FloatArray
    """The mean diffusivity of each, in µm²/ms."""
    pooled: BoolArray
    """(X, Y, Z): the voxels that share their noise, since their signal was pooled."""
