"""The demo patient: the MNI152 anatomy with known bundles and a left frontal tumour."""

from typing import Any

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import FloatArray, scaling, unit
from reportgen.core.region import Mask
from reportgen.core.volume import Volume, world_grid
from reportgen.io.template import read_template
from reportgen.phantom.head_bundles import head_bundles
from reportgen.phantom.phantom import Acquisition, Phantom, voxel_shares
from reportgen.phantom.signal import TUMOUR, Compartment, Tissue, fibre_compartments, simulate

FIELD_OF_VIEW = (-84, -118, -72), (84, 86, 94)
TUMOUR_CENTRE = np.array([-29.0, 11.0, 48.5])
TUMOUR_RADIUS_MM = 14.0

WHITE = Tissue(1.15e-3, 0.55e-3)
GREY = Tissue(0.85e-3, 0.85e-3, 1.35)
FLUID = Tissue(3.0e-3, 3.0e-3, 2.6)
OEDEMA = Tissue(1.4e-3, 1.4e-3, 1.7)
SCALP = Tissue(1.5e-3, 1.5e-3, 0.35)


def demo_head(voxel_mm: float = 2.0, diseased: bool = True, **acquisition: Any) -> Phantom:
    """A synthetic head. Further keywords are the fields of ``Acquisition``.

    The tumour lies a few millimetres in front of ``cst_left`` and above ``af_left``. Its oedema
    hides the front edge of ``cst_left`` from a tracker that stops at an FA of 0.15. Unless the
    head is ``diseased``, its diffusion scan shows neither.
    """
    settings = Acquisition(voxel_mm, **acquisition)
    grid = settings.grid(*FIELD_OF_VIEW)
    fine = _tissue_maps()
    white, grey, brain, scalp = (voxel_shares(image, grid) for image in fine)
    fluid = np.maximum(brain - white - grey, 0)

    tubes, tracts = head_bundles()
    fibres, free = fibre_compartments(list(tubes.values()), grid)
    tumour, oedema = _disease(grid.centres(), white * free + 1 - free, brain)
    tumour, oedema = tumour * diseased, oedema * diseased
    surroundings = [
        _other_white_matter(grid.with_data(white), fibres),
        Compartment.isotropic(GREY, grey),
        Compartment.isotropic(FLUID, fluid),
        Compartment.isotropic(SCALP, scalp),
    ]
    healthy = [*fibres, *(part.scaled(free) for part in surroundings)]
    parts = [part.scaled(1 - tumour - oedema) for part in healthy]
    parts += [Compartment.isotropic(TUMOUR, tumour), Compartment.isotropic(OEDEMA, oedema)]
    scan = simulate(parts, grid, settings.gradients())

    around = world_grid(TUMOUR_CENTRE - 32, TUMOUR_CENTRE + 32, 1.0)
    lesion = Mask(around.with_data(_beyond_tumour(around.centres()) <= 0))
    mask, swelling = grid.with_data(brain > 0.5), grid.with_data(oedema.astype(np.float32))
    phantom = Phantom(scan, scan, mask, lesion, tubes, tracts, _t1(*fine, around), swelling)
    return phantom.rescanned(settings.snr, settings.seed)


def _tissue_maps() -> tuple[Volume, Volume, Volume, Volume]:
    """The shares of white matter, grey matter, brain with its fluid, and scalp, at 1 mm."""
    t1 = read_template("t1")
    white, grey = read_template("wm").data, read_template("gm").data
    # The template is an average, and blurred. Steeper edges give it one person's crisp folds.
    tissue = np.clip(0.5 + 2.5 * (white + grey - 0.72), 0, 1)
    white = tissue * np.clip(0.5 + 1.8 * (white - 0.45), 0, 1)
    brain = np.maximum(tissue, t1.data > 0)
    return t1.with_data(white), t1.with_data(tissue - white), t1.with_data(brain), _scalp(t1)


def _scalp(t1: Volume) -> Volume:
    """A smooth shell outside the skull, which fades out towards the neck."""
    coarse = Volume(t1.data[::3, ::3, ::3] > 0, t1.voxel_to_world @ scaling(3))
    away = ndimage.gaussian_filter(ndimage.distance_transform_edt(~coarse.data, 3), 1.3)
    fading = np.clip((coarse.centres()[..., 2] + 55) / 25, 0, 1)
    return coarse.with_data(np.clip((3.5 - np.abs(away - 10)) / 2, 0, 1) * fading)


def _beyond_tumour(points: FloatArray) -> FloatArray:
    """How many mm each point lies beyond the tumour's lobed surface, seen from its centre."""
    offset = points - TUMOUR_CENTRE
    x, y, z = np.moveaxis(unit(offset), -1, 0)
    lobes = 0.09 * np.sin(3 * x + 2 * z + 1) + 0.07 * np.sin(4 * y - 3 * x) * np.cos(3 * z)
    return np.linalg.norm(offset, axis=-1) - TUMOUR_RADIUS_MM * (1 + lobes)


def _disease(
    points: FloatArray, white: FloatArray, brain: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The shares of tumour, and of the oedema that spreads from it through white matter."""
    beyond = _beyond_tumour(points)
    tumour = brain * np.clip(0.5 - beyond / 2, 0, 1)
    # The oedema reaches furthest backwards, towards the corticospinal fan.
    reach = 8.5 - 4 * unit(points - TUMOUR_CENTRE)[..., 1]
    return tumour, 0.86 * white * (1 - tumour) * np.clip((reach - beyond) / 4, 0, 1)


def _other_white_matter(white: Volume, fibres: list[Compartment]) -> Compartment:
    """White matter outside the bundles: beside one it runs along it, and elsewhere outwards."""
    voxels = np.flatnonzero(white.data > 0.01)
    points = white.centres().reshape(-1, 3)[voxels]
    outwards = unit(points - np.c_[np.clip(points[:, 0], -14, 14), [[-18, -5]] * len(points)])
    over_midline = np.exp(-((points[:, 0] / 9) ** 2)) * (points[:, 2] > 0)
    dyads = 0.03 * outwards[:, :, None] * outwards[:, None, :]
    dyads[:, 0, 0] += 0.2 * over_midline
    for i, j in zip(*np.triu_indices(3), strict=True):
        component = np.zeros(white.shape, np.float32)
        for part in fibres:
            assert part.directions is not None
            component.flat[part.voxels] += part.shares * part.directions[:, [i, j]].prod(axis=1)
        dyads[:, i, j] += ndimage.gaussian_filter(component, 4 / white.voxel_sizes).flat[voxels]
    directions = np.linalg.eigh(dyads, UPLO="U")[1][:, :, -1]
    return Compartment(WHITE, voxels, white.data.flat[voxels], directions)


def _t1(white: Volume, grey: Volume, brain: Volume, scalp: Volume, around: Volume) -> Volume:
    """A T1-weighted image at 1 mm, with a dark tumour whose rim has taken up contrast."""
    image = 120 * brain.data + 680 * white.data + 400 * grey.data
    # Repeating and then averaging is linear interpolation, and far quicker.
    shell = scalp.data.astype(np.float32).repeat(3, 0).repeat(3, 1).repeat(3, 2)[1:, 1:, 1:]
    image[:, :, :-1] += 560 * ndimage.uniform_filter(shell, 3)
    first, last = np.rint(white.to_voxel(np.array(around.bounds()) + 0.5)).astype(int)
    block = tuple(slice(a, b) for a, b in zip(first, last, strict=True))
    points = white.to_world(np.moveaxis(np.mgrid[block], 0, -1))
    tumour, oedema = _disease(points, white.data[block], brain.data[block])
    rim = np.exp(-(((_beyond_tumour(points) + 1.5) / 2) ** 2))
    image[block] = image[block] * (1 - tumour - oedema) + 560 * oedema + (340 + 560 * rim) * tumour
    return white.with_data(image.astype(np.float32))
