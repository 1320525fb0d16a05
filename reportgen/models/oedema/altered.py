"""Finds oedema and infiltration round a lesion, from the scan's own diffusivity.

Altered tissue has a diffusivity above this patient's white matter. So has any voxel that holds some
fluid, and one shell cannot tell the two apart. Their shapes can: sulci are thin, ventricles hold
pure fluid, and neither wraps round the lesion.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import BoolArray, FloatArray
from reportgen.core.geometry.morphology import dilated, distances_from, eroded, joined_to, opened
from reportgen.core.region import Region, rasterise
from reportgen.core.volume import Volume
from reportgen.models.tensor.fit import TensorFit

RAISED, SLIGHTLY_RAISED = 1.2, 1.1
"""Mean diffusivity over white matter's. Grey matter has about 1.1."""

FURTHEST_MM = 45.0

_FLUID = 0.7
"""As a share of the diffusivity that this scan measures in pure fluid."""
_SHELL_MM = 2.0, 5.0
_WRAPPED = 0.45
"""The share of that shell round the outline which must be altered."""
_THICK_MM, _MASS_MM = 4.3, 7.0
_EDGE_MM = 4.3
_FACES = ndimage.generate_binary_structure(3, 1)


@dataclass(frozen=True, eq=False)
class AlteredTissue:
    """Three boolean volumes on the scan's grid."""

    outlines: Volume
    """The lesions themselves."""
    around: Volume
    """The altered tissue outside them."""
    certain: Volume
    """The part of that whose diffusivity no neighbouring fluid can explain."""

    @property
    def whole(self) -> Volume:
        """All altered tissue, inside the outlines and round them."""
        return self.around.with_data(self.around.data | self.outlines.data)

    def resampled(self, onto: Volume, move: FloatArray) -> "AlteredTissue":
        """The same on another scan's grid. ``move`` (4, 4) takes that scan's world to this one."""
        seen = Volume(onto.data, move @ onto.voxel_to_world)
        parts = self.outlines, self.around, self.certain
        return AlteredTissue(
            *(onto.with_data(p.resampled(seen, 0).data & onto.data) for p in parts)
        )


def find_altered_tissue(
    fit: TensorFit, lesions: Sequence[Region], given: Region | None = None
) -> AlteredTissue:
    """The lesions, and the tissue round them that is altered or that the user has ``given``."""
    brain = fit.brain
    each = [_voxels_of(lesion, brain) for lesion in lesions]
    outlines, around, certain = np.zeros((3, *brain.shape), bool)
    for inside in each:
        outlines |= inside
    if given is not None:
        around = certain = rasterise(given, brain)
    elif outlines.any():
        diffusivity, fluid_level = _relative_diffusivity(fit, outlines)
        for lesion, inside in zip(lesions, each, strict=True):
            low, high = lesion.bounds()
            block = brain.block_around(low - FURTHEST_MM, high + FURTHEST_MM)
            if inside[block].any():
                masks = inside[block], outlines[block]
                found = _round_lesion(brain.part(block), *masks, diffusivity[block], fluid_level)
                around[block] |= found[0]
                certain[block] |= found[1]
    tissue = brain.data & ~outlines
    parts = outlines & brain.data, around & tissue, certain & tissue
    return AlteredTissue(*map(brain.with_data, parts))


def _voxels_of(lesion: Region, grid: Volume) -> BoolArray:
    """The voxels whose centres lie in a lesion, or else the one that holds its centre."""
    inside = rasterise(lesion, grid)
    centre = np.rint(grid.to_voxel(lesion.centroid())).astype(int)
    if not inside.any() and np.all((centre >= 0) & (centre < grid.shape)):
        inside[tuple(centre)] = True
    return inside


def _relative_diffusivity(fit: TensorFit, outlines: BoolArray) -> tuple[FloatArray, float]:
    """Each voxel's mean diffusivity over healthy white matter's, and that of pure fluid."""
    brain, sizes = fit.brain.data, fit.brain.voxel_sizes
    diffusivity, anisotropy = fit.tensors.data[..., :3].mean(axis=-1), fit.anisotropy().data
    away = distances_from(outlines, sizes)
    healthy = brain & (away >= min(FURTHEST_MM, float(np.median(away[brain]))))
    white = healthy & (anisotropy >= np.quantile(anisotropy[healthy], 0.8))
    relative = diffusivity / max(float(np.median(diffusivity[white])), 1e-6)
    # A phantom or a slab may hold no fluid. In a brain it measures at least this at any b-value.
    return relative, max(float(np.quantile(relative[healthy], 0.995)), 3.0)


def _round_lesion(
    brain: Volume,
    inside: BoolArray,
    outlines: BoolArray,
    diffusivity: FloatArray,
    fluid_level: float,
) -> tuple[BoolArray, BoolArray]:
    """The altered tissue round one lesion, and the part of it that is clear of fluid."""
    sizes, tissue = brain.voxel_sizes, brain.data & ~outlines
    nothing, away = np.zeros(brain.shape, bool), distances_from(inside, sizes) - sizes.mean() / 2
    shell = tissue & (away >= _SHELL_MM[0]) & (away <= _SHELL_MM[1])
    if not shell.any():
        return nothing, nothing
    fluid = _fluid(diffusivity, tissue, away, fluid_level)
    tissue &= ~fluid & (away <= FURTHEST_MM)
    clear = tissue & ~dilated(fluid | ~brain.data, sizes.max(), sizes)
    raised = ndimage.median_filter(diffusivity, footprint=_FACES) > RAISED
    raised &= tissue & (diffusivity > SLIGHTLY_RAISED)
    thick = joined_to(inside, opened(raised | outlines, _THICK_MM, sizes) | inside) & raised
    wraps = thick[shell & clear].sum() > _WRAPPED * max((shell & clear).sum(), 0.3 * shell.sum())
    if not (wraps or eroded(thick, _MASS_MM, sizes)[away < 2 * _MASS_MM].any()):
        return nothing, nothing
    edge = dilated(thick, _EDGE_MM, sizes) & tissue & (diffusivity > SLIGHTLY_RAISED)
    return joined_to(thick, thick | edge), thick & clear


def _fluid(diffusivity: FloatArray, tissue: BoolArray, away: FloatArray, level: float) -> BoolArray:
    """The voxels of ventricles and sulci, given the diffusivity ``level`` of pure fluid.

    Oedema can be as watery as they are. But then it fills much of a shell round the lesion, which
    they do not, so in each shell fluid must also stand out from the rest.
    """
    fluid = tissue & (diffusivity > _FLUID * level)
    shells = (away + 1) // (_SHELL_MM[1] - _SHELL_MM[0])
    for number in np.unique(shells[fluid]):
        shell = tissue & (shells == max(number, 1))
        usual = np.quantile(diffusivity[shell], 0.65) if shell.any() else 0
        fluid &= (shells != number) | (diffusivity > 1.15 * usual)
    return fluid
