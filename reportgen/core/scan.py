"""A diffusion scan."""

from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import BoolArray, FloatArray, IntArray
from reportgen.core.volume import Volume

SHELL_GAP = 80.0
"""Sorted b-values (s/mm²) further apart than this belong to different shells."""

SAME_DIRECTION_DEG = 1.0


@dataclass(frozen=True, eq=False)
class Gradients:
    """A gradient table: ``bvals`` (N,) in s/mm² and unit ``directions`` (N, 3) in world axes.

    An unweighted volume has a b-value of exactly 0 and a zero direction.
    """

    bvals: FloatArray
    directions: FloatArray

    def __len__(self) -> int:
        return len(self.bvals)

    def __getitem__(self, volumes: BoolArray | IntArray) -> "Gradients":
        return Gradients(self.bvals[volumes], self.directions[volumes])

    @property
    def weighted(self) -> BoolArray:
        return self.bvals > 0

    def shells(self) -> dict[int, IntArray]:
        """The weighted volumes, by the rounded mean b-value of their shell, lowest first."""
        volumes = np.flatnonzero(self.weighted)
        volumes = volumes[np.argsort(self.bvals[volumes], kind="stable")]
        groups = np.split(volumes, np.flatnonzero(np.diff(self.bvals[volumes]) > SHELL_GAP) + 1)
        return {round(float(self.bvals[g].mean())): np.sort(g) for g in groups if len(g)}

    def distinct_directions(self) -> int:
        """How many different axes were measured. Opposite directions are one axis."""
        axes = self.directions[self.weighted]
        same = np.abs(axes @ axes.T) > np.cos(np.radians(SAME_DIRECTION_DEG))
        return int(np.sum(~np.tril(same, -1).any(axis=1)))


@dataclass(frozen=True, eq=False)
class Scan:
    """A diffusion scan: its signal and the gradient of each volume.

    ``signal`` is float32 (X, Y, Z, N), C-contiguous, finite and not negative. A signal of zero
    stands for a measurement that is missing.
    """

    signal: Volume
    gradients: Gradients

    def mean_b0(self) -> Volume:
        return self._mean(~self.gradients.weighted)

    def mean_weighted(self) -> Volume:
        return self._mean(self.gradients.weighted)

    def _mean(self, volumes: BoolArray) -> Volume:
        weights = (volumes / volumes.sum()).astype(np.float32)
        return self.signal.with_data(self.signal.data @ weights)
