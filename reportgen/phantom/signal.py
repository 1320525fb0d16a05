"""The diffusion signal of mixed tissues, and the scanner's noise."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.scan import Gradients, Scan
from reportgen.core.volume import Volume
from reportgen.phantom.tube import Tube

WHITE_MATTER_S0 = 1000.0
"""The unweighted signal of pure white matter, to which every SNR refers."""


@dataclass(frozen=True)
class Tissue:
    """A kind of tissue: its diffusivities in mm²/s, and its unweighted signal.

    ``brightness`` is that signal as a multiple of white matter's.
    """

    axial: float
    radial: float
    brightness: float = 1.0


FIBRE = Tissue(1.7e-3, 0.3e-3)
TUMOUR = Tissue(1.2e-3, 1.2e-3, 1.8)


@dataclass(frozen=True, eq=False)
class Compartment:
    """A tissue that fills ``shares`` (V,) of the ``voxels`` (V,), given as flat indices.

    ``directions`` (V, 3) is None for an isotropic tissue.
    """

    tissue: Tissue
    voxels: IntArray
    shares: FloatArray
    directions: FloatArray | None = None

    @staticmethod
    def isotropic(tissue: Tissue, shares: FloatArray) -> "Compartment":
        """The compartment of an isotropic tissue, from a map (X, Y, Z) of its shares."""
        voxels = np.flatnonzero(shares > 0)
        return Compartment(tissue, voxels, shares.ravel()[voxels])

    def scaled(self, factor: FloatArray) -> "Compartment":
        """This compartment with its shares multiplied by a map (X, Y, Z)."""
        shares = self.shares * factor.ravel()[self.voxels]
        return Compartment(self.tissue, self.voxels, shares, self.directions)


def fibre_compartments(tubes: Sequence[Tube], grid: Volume) -> tuple[list[Compartment], FloatArray]:
    """A compartment for each tube, and the share (X, Y, Z) of each voxel that they leave free."""
    parts = [Compartment(FIBRE, *tube.on_grid(grid)) for tube in tubes]
    free, claimed = np.ones(grid.shape), np.zeros(grid.shape)
    for tube, part in zip(tubes, parts, strict=True):
        free.flat[part.voxels] *= 1 - part.shares
        claimed.flat[part.voxels] += tube.weight * part.shares
    granted = (1 - free) / np.maximum(claimed, 1e-12)
    return [p.scaled(t.weight * granted) for t, p in zip(tubes, parts, strict=True)], free


def simulate(compartments: Iterable[Compartment], grid: Volume, gradients: Gradients) -> Scan:
    """The noise-free scan: the sum over compartments of a Gaussian signal."""
    signal = np.zeros((*grid.shape, len(gradients)), np.float32)
    rows = signal.reshape(-1, len(gradients))
    for part in compartments:
        tissue = part.tissue
        cosines = 0.0 if part.directions is None else part.directions @ gradients.directions.T
        diffusivity = tissue.radial + (tissue.axial - tissue.radial) * cosines**2
        attenuation = np.exp(-gradients.bvals * diffusivity, dtype=np.float32)
        unweighted = (WHITE_MATTER_S0 * tissue.brightness * part.shares).astype(np.float32)
        rows[part.voxels] += unweighted[:, None] * attenuation
    return Scan(grid.with_data(signal), gradients)


def with_rician_noise(scan: Scan, snr: float, seed: int) -> Scan:
    """The scan with Rician noise: the magnitude of its signal plus complex Gaussian noise."""
    random, sigma = np.random.default_rng(seed), np.float32(WHITE_MATTER_S0 / snr)
    noisy = np.empty_like(scan.signal.data)
    for index, plane in enumerate(scan.signal.data):
        real, imaginary = sigma * random.standard_normal((2, *plane.shape), np.float32)
        noisy[index] = np.sqrt((plane + real) ** 2 + imaginary**2)
    return Scan(scan.signal.with_data(noisy), scan.gradients)
