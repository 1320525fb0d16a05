"""The synthetic voxel of Jiao 2012, section 4.1: two crossing fibres under Rician noise."""

from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.scan import Gradients
from reportgen.models.odf.fit import fit_odfs, odf_model
from reportgen.models.odf.resampling import rician_signals
from reportgen.models.odf.response import tensor_response
from reportgen.sections.glyphs.ensembles import tensors_of
from reportgen.sections.glyphs.shapes import Shape, Shapes
from reportgen.sections.glyphs.sip import certain_volume_ratio

AXIAL, RADIAL = 1.9e-3, 1e-4
"""Diffusivities in mm²/s. The paper prints a tenth of these, which does not give its results."""


@dataclass(frozen=True)
class Crossing:
    """A synthetic voxel of two crossing fibres, and how it is scanned.

    ``weight`` is the first fibre's share, and ``snr`` is that of the unweighted signal.
    """

    angle_deg: float
    weight: float
    b: float
    snr: float

    @property
    def fibres(self) -> FloatArray:
        """The fibres' unit directions (2, 3), in the plane z = 0 and either side of the x axis."""
        half = np.radians(self.angle_deg) / 2
        return np.array([[np.cos(half), np.sin(half), 0], [np.cos(half), -np.sin(half), 0]])

    def signal(self, directions: FloatArray) -> FloatArray:
        """The signal S / S₀ (N,) along gradient ``directions`` (N, 3), without noise."""
        diffusivities = RADIAL + (AXIAL - RADIAL) * (directions @ self.fibres.T) ** 2
        return np.exp(-self.b * diffusivities) @ [self.weight, 1 - self.weight]


def crossing_shapes(
    crossing: Crossing, directions: FloatArray, members: int, seed: int, kind: Shape = "odf"
) -> Shapes:
    """A crossing's ensemble: the fits to ``members`` noisy copies of its signal.

    ``best`` is the fit to the signal without noise.
    """
    clean = crossing.signal(directions)
    signals = np.vstack([clean, rician_signals(clean, 1 / crossing.snr, members, seed)])
    if kind == "odf":
        fits = fit_odfs(odf_model(directions, tensor_response(crossing.b, AXIAL, RADIAL)), signals)
    else:
        bvals = np.r_[0, np.full(len(directions), crossing.b)]
        gradients = Gradients(bvals, np.vstack([np.zeros(3), directions]))
        fits = tensors_of(np.c_[np.ones(len(signals)), signals], gradients)
    return Shapes(kind, fits[0], fits[1:].astype(np.float32))


@dataclass(frozen=True, eq=False)
class Simulated:
    """One crossing's ensemble, from this many gradient ``directions``."""

    crossing: Crossing
    directions: int
    shapes: Shapes
    ratio: float


def simulate_crossing(
    crossing: Crossing, directions: FloatArray, members: int, seed: int, kind: Shape = "odf"
) -> Simulated:
    """A crossing's ensemble of shapes, with its certain volume ratio."""
    shapes = crossing_shapes(crossing, directions, members, seed, kind)
    return Simulated(crossing, len(directions), shapes, certain_volume_ratio(shapes))


@dataclass(frozen=True, eq=False)
class Sweep:
    """The result of the sweep: one simulated crossing, or cell, for each set of parameters.

    ``explained`` (cells, 15) is the cumulative variance of each cell's principal components.
    """

    cells: list[Simulated]
    explained: FloatArray
    skipped_shells: list[int]
    """The b-values in the user's table that have too few directions."""
