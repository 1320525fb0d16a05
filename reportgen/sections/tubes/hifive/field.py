"""HiFiVE descriptors in a part of the scan, from either model's replicates."""

from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import BoolArray, FloatArray, IntArray
from reportgen.core.volume import Volume
from reportgen.models.bootstrap import MEASURED
from reportgen.models.sticks.bootstrap import replicate_sticks
from reportgen.models.sticks.fit import StickFit
from reportgen.models.tensor.bootstrap import TensorBootstrap, replicate_tensors
from reportgen.models.tensor.fit import TensorFit, eigensystem
from reportgen.sections.tubes.hifive.descriptors import TERMS, descriptors_of
from reportgen.tracking.sticks.tracker import fraction_with_anisotropy

_VOXELS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class DescriptorField:
    """The HiFiVE descriptors of each compartment, in some of a scan's voxels."""

    rows: Volume
    """Each voxel's row of ``descriptors``, or -1 outside the white matter that was asked for."""
    descriptors: FloatArray
    """(rows, compartments, 45): zero for a compartment that is not there."""


def stick_descriptors(
    fit: StickFit, wanted: Volume, least_fa: float, replicates: int, reassign: bool = True
) -> DescriptorField:
    """Descriptors of the multi-fibre model's sticks, in the ``wanted`` voxels of white matter.

    Every replicate has as many sticks as the measured scan.
    """
    voxels = np.flatnonzero(wanted.data)
    fractions = replicate_sticks(fit, voxels, np.array([MEASURED]))[:, 0, :, 0]
    white = fractions.sum(axis=1) > fraction_with_anisotropy(least_fa, fit)
    voxels, counts = voxels[white], np.count_nonzero(fractions[white], axis=1)
    descriptors = np.empty((len(voxels), fractions.shape[1], TERMS), np.float32)
    for part in _parts(len(voxels)):
        sticks = replicate_sticks(fit, voxels[part], np.arange(replicates), retest=False)
        descriptors[part] = descriptors_of(sticks, counts[part], reassign)[0]
    return DescriptorField(_rows(wanted, voxels), descriptors)


def tensor_descriptors(
    fit: TensorFit,
    bootstrap: TensorBootstrap,
    wanted: Volume,
    least_fa: float,
    replicates: int,
) -> DescriptorField:
    """Descriptors of the tensor's replicates, in the ``wanted`` voxels of white matter.

    There is one compartment: the principal direction.
    """
    white: BoolArray = wanted.data & (fit.anisotropy().data > least_fa)
    voxels, rows = np.flatnonzero(white), np.flatnonzero(white[fit.brain.data])
    descriptors = np.empty((len(voxels), 1, TERMS), np.float32)
    for part in _parts(len(voxels)):
        vectors = eigensystem(replicate_tensors(fit, bootstrap, rows[part], replicates))[1]
        sticks = np.insert(vectors[:, :, :1], 0, 1, axis=-1).astype(np.float32, order="C")
        descriptors[part] = descriptors_of(sticks, np.ones(len(sticks), np.int64))[0]
    return DescriptorField(_rows(wanted, voxels), descriptors)


def _parts(count: int) -> list[slice]:
    return [slice(first, first + _VOXELS_AT_ONCE) for first in range(0, count, _VOXELS_AT_ONCE)]


def _rows(grid: Volume, voxels: IntArray) -> Volume:
    rows = np.full(grid.shape, -1, np.int32)
    rows.ravel()[voxels] = np.arange(len(voxels))
    return grid.with_data(rows)
