"""The ensemble of diffusion shapes in any voxel of a scan."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.scan import Gradients, Scan
from reportgen.core.volume import Volume
from reportgen.kernels.threads import ordered_map
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.models.odf.fit import (
    COEFFICIENTS,
    OdfModel,
    Response,
    attenuations,
    fit_odfs,
    odf_model,
)
from reportgen.models.odf.resampling import Resampling, noise_level, rician_signals, wild_noise
from reportgen.models.tensor.bootstrap import TensorBootstrap, replicate_tensors, tensor_bootstrap
from reportgen.models.tensor.fit import (
    LEAST_DEGREES_OF_FREEDOM,
    UNKNOWNS,
    TensorFit,
    design_matrix,
    fit_tensors,
)
from reportgen.sections.glyphs.shapes import Shape, Shapes

Value = TypeVar("Value")

_CHUNK = 16


@dataclass(frozen=True, eq=False)
class OdfEnsembles:
    """The source of each voxel's ensemble of ODFs, fitted to the shell ``volumes``."""

    scan: Scan
    volumes: IntArray
    response: Response
    resampling: Resampling
    bootstrap: BootstrapSettings

    @cached_property
    def model(self) -> OdfModel:
        return odf_model(self.scan.gradients.directions[self.volumes], self.response)

    @property
    def gradients(self) -> Gradients:
        return self.scan.gradients[self.volumes]

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.volumes) - COEFFICIENTS

    @property
    def correction(self) -> str:
        """The wild bootstrap's leverage correction: HC2, unless HC3 was asked for.

        With 15 unknowns leverage is so high that HC3 would multiply the noise.
        """
        return "hc3" if self.bootstrap.correction == "hc3" else "hc2"

    def of_voxel(self, voxel: int, members: int) -> Shapes | None:
        """One voxel's best-fitting ODF and ``members`` resampled ones.

        None where too many measurements are missing. ``voxel`` is a flat index.
        """
        signal = attenuations(self.scan, np.array([voxel]), self.volumes)[0]
        model = self.model.of_volumes(signal > 0)
        if model is None:
            return None
        signal, seed = signal[signal > 0], self.bootstrap.seed
        best = fit_odfs(model, signal[None])[0]
        fitted = model.design @ best
        if self.resampling == "wild":
            signals = fitted + wild_noise(model, signal, self.correction, members, seed, voxel)
        else:
            signals = rician_signals(fitted, noise_level(model, signal), members, seed, voxel)
        return Shapes("odf", best, fit_odfs(model, signals).astype(np.float32))


@dataclass(frozen=True, eq=False)
class TensorEnsembles:
    """The source of each voxel's ensemble of tensor ellipsoids or superquadrics.

    Wild members are the replicates that are tracked.
    """

    kind: Shape
    fit: TensorFit
    resampling: Resampling
    bootstrap: BootstrapSettings

    @cached_property
    def _signed_sums(self) -> TensorBootstrap:
        return tensor_bootstrap(self.fit, self.bootstrap)

    @property
    def gradients(self) -> Gradients:
        return self.fit.gradients

    @property
    def degrees_of_freedom(self) -> int:
        """The residual degrees of freedom of the weighted volumes.

        Repeats of the unweighted volume say nothing of the noise in the others.
        """
        return int(self.gradients.weighted.sum()) - (UNKNOWNS - 1)

    @property
    def correction(self) -> str:
        return self.bootstrap.correction_for(self.gradients)

    def of_voxel(self, voxel: int, members: int) -> Shapes | None:
        """One voxel's best-fitting tensor and ``members`` resampled ones.

        None where too many measurements are missing. ``voxel`` is a flat index in the brain.
        """
        fit, row = self.fit, int(np.searchsorted(self._signed_sums.voxels, voxel))
        present = fit.weights[row] > 0
        spare = int(present.sum()) - UNKNOWNS
        if spare < LEAST_DEGREES_OF_FREEDOM:
            return None
        best = fit.tensors.data.reshape(-1, 6)[voxel]
        if self.resampling == "wild":
            tensors = replicate_tensors(fit, self._signed_sums, np.array([row]), members)[0]
        else:
            sigma = np.sqrt(np.sum(fit.weights[row] * fit.residuals[row] ** 2) / spare)
            fitted = np.exp(design_matrix(fit.gradients)[:, :6] @ best)
            signals = rician_signals(fitted, sigma, members, self.bootstrap.seed, voxel)
            tensors = tensors_of(signals * present, fit.gradients)
        return Shapes(self.kind, best, tensors)


Ensembles = OdfEnsembles | TensorEnsembles


def tensors_of(signals: FloatArray, gradients: Gradients) -> FloatArray:
    """The tensors (N, 6) that fit ``signals`` (N, volumes)."""
    column = Volume(np.ascontiguousarray(signals[:, None, None], np.float32), np.eye(4))
    everywhere = column.with_data(np.ones(column.shape, bool))
    return fit_tensors(Scan(column, gradients), everywhere).tensors.data[:, 0, 0]


def in_each_voxel(work: Callable[[int], Value], voxels: Iterable[int]) -> list[Value]:
    """The result of ``work`` in every voxel, in order.

    The threads are shared between voxels and not within them.
    """

    every = [int(voxel) for voxel in voxels]
    chunks = (every[start : start + _CHUNK] for start in range(0, len(every), _CHUNK))
    return [
        value for values in ordered_map(lambda c: list(map(work, c)), chunks) for value in values
    ]
