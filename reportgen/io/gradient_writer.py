"""Gradient tables out."""

from pathlib import Path

import numpy as np

from reportgen.core.arrays import FloatArray, unit
from reportgen.core.scan import Gradients


def write_fsl_table(gradients: Gradients, voxel_to_world: FloatArray, stem: Path) -> None:
    """``stem.bval`` and ``stem.bvec``: voxel axes, the first negated if those are right-handed."""
    axes = unit(voxel_to_world[:3, :3].T)
    if np.linalg.det(axes) > 0:
        axes[0] *= -1
    np.savetxt(f"{stem}.bval", gradients.bvals[None], "%g")
    np.savetxt(f"{stem}.bvec", axes @ gradients.directions.T + 0.0, "%.8f")
