"""Where the oedema study puts its lesions."""

from typing import Literal

import numpy as np

from reportgen.core.arrays import FloatArray, scaling, unit
from reportgen.core.bundle import Bundle
from reportgen.core.geometry.morphology import distances_from
from reportgen.core.region import Mask, Region, Sphere, rasterise
from reportgen.core.volume import Volume, world_grid
from reportgen.margins.distances.surface import surface_of
from reportgen.margins.margin import replicate_margin
from reportgen.models.tensor.fit import TensorFit

Site = Literal["near", "far", "ventricle", "cortex"]

GAPS_MM: dict[Site, tuple[float, float]] = {
    "near": (1, 5),
    "far": (10, 15),
    "ventricle": (1, 12),
    "cortex": (1, 12),
}
RADII_MM = 8.0, 13.0

_ATTEMPTS, _CANDIDATES = 3000, 12
_DEEP_MM = 15.0


def place_core(
    site: Site, bundle: Bundle, fit: TensorFit, shape: Region | None, random: np.random.Generator
) -> Region | None:
    """A core beside a tract's streamlines and inside the brain, or None if there is no such place.

    It is a sphere, or else ``shape`` with the same volume. At the sites ``ventricle`` and
    ``cortex`` it is, of a dozen places, the one with the most deep fluid or the least depth.
    """
    brain, bundle, radius = fit.brain, bundle.thinned(600), random.uniform(*RADII_MM)
    depth = brain.with_data(distances_from(~brain.data, brain.voxel_sizes))
    diffusivity = fit.tensors.data[..., :3].mean(axis=-1)
    deep_fluid = (diffusivity > 2.2 * np.median(diffusivity[brain.data])) & (depth.data > _DEEP_MM)
    low, high = GAPS_MM[site]
    directions, found = unit(random.normal(size=(200, 3))), []
    for _ in range(_ATTEMPTS):
        centre = random.choice(bundle.points) + (radius + high) * random.choice(directions)
        if depth.nearest(centre) < radius:
            continue
        core = _core(shape, centre, radius)
        if low <= replicate_margin(bundle, surface_of(core), 1)[0] <= high:
            fluid = brain.with_data(deep_fluid).nearest(centre + (radius + 3) * directions).mean()
            found.append((-fluid if site == "ventricle" else depth.nearest(centre) - radius, core))
            if site in ("near", "far") or len(found) == _CANDIDATES:
                break
    return min(found, key=lambda candidate: candidate[0])[1] if found else None


def _core(shape: Region | None, centre: FloatArray, radius_mm: float) -> Region:
    sphere = Sphere(tuple(centre.tolist()), radius_mm)
    if shape is None:
        return sphere
    scale = np.cbrt(sphere.volume_mm3() / shape.volume_mm3())
    grid = world_grid(*shape.bounds(), 1 / scale)
    move = scaling(scale, centre - scale * shape.centroid())
    return Mask(Volume(rasterise(shape, grid), move @ grid.voxel_to_world))
