"""Splitting fibres into confidence intervals (Brecheisen 2013, sections 4.2 and 4.3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray

Basis = Literal["share", "confidence"]


@dataclass(frozen=True, eq=False)
class Intervals:
    """A bundle's fibres split into confidence intervals. Interval 0 is the most confident."""

    basis: Basis
    bounds: tuple[float, ...]
    labels: IntArray
    """Each fibre's interval, or -1 if it is in none."""
    lowest_confidence: FloatArray
    """Where each interval ends on the scale of confidence."""

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def counts(self) -> IntArray:
        return np.bincount(self.labels[self.labels >= 0], minlength=len(self))


def even_bounds(basis: Basis, count: int) -> tuple[float, ...]:
    """The bounds of ``count`` even intervals.

    They have equal counts of fibres by ``share``, and equal widths by ``confidence``.
    """
    steps = [(i + 1) / count for i in range(count)]
    return tuple(steps if basis == "share" else [1 - step for step in steps])


def split_into_intervals(
    confidence: FloatArray, basis: Basis, bounds: Sequence[float]
) -> Intervals:
    """Assign each fibre to an interval by its confidence.

    ``bounds`` are rising shares of the most confident fibres, or falling least confidences.
    """
    if basis == "confidence":
        lowest = np.array(bounds, float)
        labels = np.sum(confidence[:, None] < lowest, axis=1)
    else:
        order = np.argsort(-confidence, kind="stable")
        sizes = np.maximum(np.rint(np.array(bounds) * len(order)).astype(int), 1)
        labels = np.empty(len(order), np.int64)
        labels[order] = np.searchsorted(sizes, np.arange(len(order)), side="right")
        lowest = confidence[order[sizes - 1]]
    return Intervals(basis, tuple(bounds), np.where(labels < len(bounds), labels, -1), lowest)
