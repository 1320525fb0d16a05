"""Puts a lesion into any scan, real or synthetic, so that the untouched scan is the truth.

Water is mixed into the measured signal: S' = (1 - f) S + f k S₀ exp(-b D). That scales the scan's
own noise down too, so fresh noise with the scan's level and grain makes up the difference.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from reportgen.core.arrays import FloatArray, unit
from reportgen.core.geometry.morphology import distances_from
from reportgen.core.region import Region, rasterise
from reportgen.core.scan import Scan
from reportgen.core.volume import Volume, world_grid
from reportgen.models.tensor.fit import (
    UNKNOWNS,
    TensorFit,
    as_components,
    as_matrices,
    design_matrix,
    eigensystem,
    fractional_anisotropy,
)
from reportgen.models.tensor.noise_structure import measure_structure
from reportgen.phantom.signal import TUMOUR

_PUSH_FADES_MM = 15.0
_EDGE_MM = 3.0


@dataclass(frozen=True)
class Water:
    """An isotropic compartment that takes the place of a ``fraction`` of the tissue."""

    fraction: float
    diffusivity: float
    """In mm²/s."""
    brightness: float = 1.9
    """Its unweighted signal, as a multiple of the tissue's."""


SOLID_CORE = Water(1.0, TUMOUR.axial, TUMOUR.brightness)


@dataclass(frozen=True, eq=False)
class Lesion:
    """A core of any shape, what it is made of, how far it pushes, and the oedema round it.

    An ``interior`` with a fraction under 1 infiltrates: fibres survive inside the outline.
    """

    core: Region
    interior: Water = SOLID_CORE
    push_mm: float = 0.0
    """How far the tissue at the core's surface was pushed outwards."""
    oedema: Water | None = None
    reach_mm: float = 0.0
    """How far beyond the core the oedema has half its strength."""
    spares_grey_matter: bool = False

    def displacements(self, points: FloatArray) -> FloatArray:
        """How far (..., 3) the tissue that now lies at ``points`` has been pushed."""
        low, high = self.core.bounds()
        offsets, radius = points - self.core.centroid(), float(np.mean(high - low)) / 2
        beyond = np.linalg.norm(offsets, axis=-1, keepdims=True) - radius
        shares = np.where(beyond < 0, 1 + beyond / radius, np.exp(-beyond / _PUSH_FADES_MM))
        return self.push_mm * shares * unit(offsets)

    def pushed(self, points: FloatArray) -> FloatArray:
        """Where ``points`` (..., 3) of the untouched scan lie once the lesion has pushed them."""
        moved = np.array(points, float)
        for _ in range(30):
            moved = points + self.displacements(moved)
        return moved


def with_lesion(scan: Scan, fit: TensorFit, lesion: Lesion, seed: int = 0) -> tuple[Scan, Volume]:
    """The scan with a lesion in it, and the share of each voxel that its oedema takes.

    ``fit`` is the untouched scan's, and gives its brain, its tissues and its noise.
    """
    low, high = lesion.core.bounds()
    reach = max(lesion.reach_mm + _EDGE_MM, 3 * _PUSH_FADES_MM * bool(lesion.push_mm)) + _EDGE_MM
    block = fit.brain.block_around(low - reach, high + reach)
    brain, tensors = fit.brain.part(block), fit.tensors.part(block)
    signal = scan.signal.data[block]
    kept: FloatArray = np.ones(brain.shape)
    if lesion.push_mm:
        signal, tensors, kept = _pushed(
            Scan(scan.signal.part(block), scan.gradients), tensors, brain, lesion
        )
    beyond = _beyond_core(lesion.core, brain)
    core = np.clip(0.5 - beyond / brain.voxel_sizes.mean(), 0, 1) * brain.data
    parts = [(lesion.interior, core * lesion.interior.fraction)]
    oedema = np.zeros(fit.brain.shape, np.float32)
    if lesion.oedema:
        strength = np.clip(0.5 + (lesion.reach_mm - beyond) / _EDGE_MM, 0, 1) * (1 - core)
        strength *= _takes_up_water(tensors, fit, lesion.spares_grey_matter) * brain.data
        oedema[block] = strength * lesion.oedema.fraction
        parts.append((lesion.oedema, oedema[block]))
    unweighted = ndimage.median_filter(signal[..., ~scan.gradients.weighted].mean(axis=-1), 3)
    tissue = 1 - sum(shares for _, shares in parts)
    mixed = signal * np.asarray(tissue)[..., None]
    for water, shares in parts:
        decay = np.exp(-scan.gradients.bvals * water.diffusivity)
        mixed += (shares * water.brightness * unweighted)[..., None] * decay
    lacking = noise_level(fit, block) * np.sqrt(np.maximum(1 - kept * tissue**2, 0))
    real, imaginary = lacking[..., None] * _noise_like(fit, (2, *mixed.shape), seed)
    data = scan.signal.data.copy()
    data[block] = np.where(signal > 0, np.hypot(mixed + real, imaginary), 0)
    return Scan(scan.signal.with_data(data), scan.gradients), fit.brain.with_data(oedema)


def noise_level(fit: TensorFit, block: tuple[slice, ...]) -> float:
    """The standard deviation of the noise in a block of the brain, from the fit's residuals."""
    inside = np.zeros(fit.brain.shape, bool)
    inside[block] = True
    freedom = np.count_nonzero(fit.weights, axis=1) - UNKNOWNS
    rows = inside[fit.brain.data] & (freedom > 0)
    squares = np.sum(fit.weights[rows] * fit.residuals[rows] ** 2, axis=1)
    # The median of χ² with k degrees of freedom is about k - 2/3.
    return float(
        np.sqrt(np.median(squares * np.exp(2 * fit.log_s0[rows]) / (freedom[rows] - 2 / 3)))
    )


def _noise_like(fit: TensorFit, shape: tuple[int, ...], seed: int) -> FloatArray:
    """Unit noise (2, X, Y, Z, volumes) whose neighbours correlate as the scan's residuals do."""
    noise = np.random.default_rng(seed).standard_normal(shape, np.float32)
    widths, offsets = np.linspace(0.2, 1.5, 66)[:, None], np.arange(-4, 5)
    kernels = unit(np.exp(-((offsets / widths) ** 2) / 2))
    correlations = np.sum(kernels[:, 1:] * kernels[:, :-1], axis=1)
    for axis, wanted in enumerate(measure_structure(fit).neighbour_correlations, start=1):
        weights = kernels[np.argmin(np.abs(correlations - wanted))]
        noise = ndimage.correlate1d(noise, weights, axis, mode="wrap")
    return noise


def _beyond_core(core: Region, grid: Volume) -> FloatArray:
    """How many mm each voxel's centre lies outside the core; negative inside it."""
    fine = world_grid(*grid.bounds(), 1.0)
    inside, sizes = rasterise(core, fine), fine.voxel_sizes
    signed = np.where(
        inside, 0.5 - distances_from(~inside, sizes), distances_from(inside, sizes) - 0.5
    )
    voxels = np.moveaxis(fine.to_voxel(grid.centres()), -1, 0)
    return ndimage.map_coordinates(np.clip(signed, -1e3, 1e3), voxels, order=1, mode="nearest")


def _takes_up_water(tensors: Volume, fit: TensorFit, white_only: bool) -> FloatArray:
    """From 0 in fluid to 1 in tissue or, if ``white_only``, in white matter alone."""
    usual = np.median(fit.tensors.data[fit.brain.data][:, :3])
    shares = np.clip(3 - tensors.data[..., :3].mean(axis=-1) / usual, 0, 1)
    if white_only:
        anisotropy = ndimage.gaussian_filter(
            fractional_anisotropy(tensors.data), 1.5 / tensors.voxel_sizes
        )
        shares *= np.clip((anisotropy - 0.14) / 0.06, 0, 1)
    return shares


def _pushed(
    scan: Scan, tensors: Volume, brain: Volume, lesion: Lesion
) -> tuple[FloatArray, Volume, FloatArray]:
    """The signal and tensors after the push, and the share of the noise's variance that is kept.

    Fibres turn with the tissue: each voxel's signal changes as its tensor's would.
    """
    # The skull holds the surface of the brain in place.
    free = np.clip(distances_from(~brain.data, brain.voxel_sizes) / (2 * lesion.push_mm + 1), 0, 1)
    centres = brain.centres()
    sources = centres - lesion.displacements(centres) * free[..., None]
    voxels = np.moveaxis(brain.to_voxel(sources), -1, 0)

    def moved(images: FloatArray) -> FloatArray:
        each = (
            ndimage.map_coordinates(i, voxels, order=1, mode="nearest")
            for i in np.moveaxis(images, -1, 0)
        )
        return np.stack(list(each), axis=-1)

    before = moved(tensors.data)
    to_source = (
        np.stack(np.gradient(sources, axis=(0, 1, 2)), axis=-1) @ brain.world_to_voxel[:3, :3]
    )
    along = eigensystem(before)[1][..., 0, :]
    turned = unit((np.linalg.pinv(to_source) @ along[..., None])[..., 0])
    axes = np.cross(along, turned)
    angles = np.arctan2(np.linalg.norm(axes, axis=-1), np.sum(along * turned, axis=-1))
    turns = Rotation.from_rotvec((unit(axes) * angles[..., None]).reshape(-1, 3)).as_matrix()
    turns = turns.reshape(*brain.shape, 3, 3)
    after = as_components(turns @ as_matrices(before) @ np.swapaxes(turns, -1, -2))
    signal = moved(scan.signal.data) * np.exp(
        (after - before) @ design_matrix(scan.gradients)[:, :6].T
    )
    fractions = voxels % 1
    return signal, tensors.with_data(after), np.prod(1 - 2 * fractions * (1 - fractions), axis=0)
