"""Small, quick phantoms: one or two bundles round the origin, and a lesion on their left.

Keywords beyond those named are the fields of ``Acquisition``. Tissue fills the field of view.
"""

from typing import Any

import numpy as np

from reportgen.core.arrays import scaling
from reportgen.core.region import Mask
from reportgen.core.volume import Volume
from reportgen.phantom.phantom import Acquisition, Phantom, voxel_shares
from reportgen.phantom.signal import TUMOUR, Compartment, Tissue, fibre_compartments, simulate
from reportgen.phantom.tube import Tube

LENGTH_MM = 48.0
LESION_RADIUS_MM = 6
SURROUNDINGS = Tissue(0.8e-3, 0.8e-3)


def straight_tube(gap_mm: float = 4.0, radius_mm: float = 5.0, **acquisition: Any) -> Phantom:
    """A phantom with the straight bundle ``tube``, along the z axis."""
    return beside_lesion({"tube": _straight(0, radius_mm)}, gap_mm, Acquisition(**acquisition))


def curved_tube(
    gap_mm: float = 4.0, radius_mm: float = 5.0, bend_radius_mm: float = 25.0, **acquisition: Any
) -> Phantom:
    """A phantom whose bundle ``tube`` is an arc in the plane y = 0.

    The lesion lies outside its apex.
    """
    angles = np.linspace(-0.5, 0.5, 17) * min(LENGTH_MM / bend_radius_mm, 1.5 * np.pi)
    knots = np.full((len(angles), 5), float(radius_mm))
    knots[:, :3] = bend_radius_mm * np.c_[1 - np.cos(angles), 0 * angles, np.sin(angles)]
    return beside_lesion({"tube": Tube(knots, (0, 1, 0))}, gap_mm, Acquisition(**acquisition))


def fanning_tube(gap_mm: float = 4.0, radius_mm: float = 5.0, **acquisition: Any) -> Phantom:
    """A phantom whose bundle ``tube``, along the z axis, grows three times as wide in y."""
    knots = _straight(0, radius_mm).knots.copy()
    knots[1, 4] *= 3
    return beside_lesion({"tube": Tube(knots, (1, 0, 0))}, gap_mm, Acquisition(**acquisition))


def crossing_tubes(
    angle_deg: float = 60.0,
    weights: tuple[float, float] = (0.5, 0.5),
    gap_mm: float = 4.0,
    radius_mm: float = 5.0,
    **acquisition: Any,
) -> Phantom:
    """A phantom of two bundles that cross at the origin.

    ``first`` runs along z, and ``second`` is turned towards y.
    """
    tubes = {
        "first": _straight(0, radius_mm, weights[0]),
        "second": _straight(angle_deg, radius_mm, weights[1]),
    }
    return beside_lesion(tubes, gap_mm, Acquisition(**acquisition))


def _straight(angle_deg: float, radius: float, weight: float = 1.0) -> Tube:
    y, z = LENGTH_MM / 2 * np.array([np.sin(np.radians(angle_deg)), np.cos(np.radians(angle_deg))])
    knots = np.array([[0, -y, -z, radius, radius], [0, y, z, radius, radius]])
    return Tube(knots, (1, 0, 0), weight)


def beside_lesion(tubes: dict[str, Tube], gap: float, acquisition: Acquisition) -> Phantom:
    """A phantom of these tubes, with a round lesion ``gap`` mm left of their leftmost point."""
    surface = np.concatenate([tube.surface() for tube in tubes.values()])
    lesion = _ball_ending_at(surface[:, 0].min() - gap)
    extent = np.concatenate([surface, lesion.bounds()])
    grid = acquisition.grid(tuple(extent.min(axis=0) - 4), tuple(extent.max(axis=0) + 4))

    fibres, free = fibre_compartments(list(tubes.values()), grid)
    tumour = np.minimum(voxel_shares(lesion.volume, grid), 1)
    healthy = [*fibres, Compartment.isotropic(SURROUNDINGS, free)]
    parts = [*(part.scaled(1 - tumour) for part in healthy), Compartment.isotropic(TUMOUR, tumour)]
    scan = simulate(parts, grid, acquisition.gradients())

    # In a crossing the seed lies clear of the other bundle.
    seed = 0.5 if len(tubes) == 1 else 0.2
    tracts = {name: tube.definition(seed, 0.1, 0.9) for name, tube in tubes.items()}
    brain = grid.with_data(np.ones(grid.shape, bool))
    phantom = Phantom(scan, scan, brain, lesion, tubes, tracts)
    return phantom.rescanned(acquisition.snr, acquisition.seed)


def _ball_ending_at(x: float) -> Mask:
    """A ball of 1 mm voxels on the x axis, whose rightmost faces lie exactly at ``x``."""
    half = LESION_RADIUS_MM + 4
    voxel_to_world = scaling(1, np.array([x - LESION_RADIUS_MM, 0, 0]) - half + 0.5)
    from_centre = np.linalg.norm(np.indices((2 * half,) * 3) - half + 0.5, axis=0)
    return Mask(Volume(from_centre <= LESION_RADIUS_MM, voxel_to_world))
