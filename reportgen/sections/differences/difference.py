"""Where two models of the same fibres differ (da Silva 2001), and by how much."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from reportgen.core.arrays import BoolArray, FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.core.volume import Volume
from reportgen.margins.distances.near_lesion import Selector
from reportgen.margins.metrics.fibre_pairs import FibrePairs, PairedBundle
from reportgen.margins.metrics.summary import Metrics
from reportgen.sections.differences.tensor_images import tensors_at

WITHIN_MM = 1, 2, 5
BIN_MM, BINS = 0.05, 1200

_RING_MM = 2.0
"""About how far apart the points of a drawn tube are."""


@dataclass(frozen=True, eq=False)
class LocalValues:
    """One local measure along the paired fibres of both models, weighted by length."""

    median_mm: float | None
    p95_mm: float | None
    histogram: FloatArray
    """Shares of all length, in bins of ``BIN_MM``. The last also holds what lies beyond."""


@dataclass(frozen=True, eq=False)
class Spread:
    """The differences in one part. Local area is per mm of fibre, and so in mm."""

    unpaired_share: float
    within_mm: dict[int, float]
    """The share of all length that lies within each of these of its partner."""
    local: dict[str, LocalValues]
    """Of ``distance`` and of ``area``."""


@dataclass(frozen=True, eq=False)
class ShownTubes:
    """The sample of one model's fibres that is drawn as tubes.

    ``local`` has a value for each point, infinite with no partner.
    """

    bundle: Bundle
    local: dict[str, FloatArray]
    tensors: FloatArray | None
    parts: dict[str, BoolArray]
    """Which points lie in each part."""

    def within(self, part: str) -> "ShownTubes":
        """The stretches of two points or more that lie in a part."""
        inside = self.parts[part]
        continues = np.r_[False, inside[:-1] & inside[1:], False]
        continues[self.bundle.offsets] = False
        rows = np.flatnonzero(continues[:-1] | continues[1:])
        offsets = np.r_[np.flatnonzero(~continues[rows]), len(rows)]
        local = {name: values[rows] for name, values in self.local.items()}
        tensors = None if self.tensors is None else self.tensors[rows]
        return ShownTubes(Bundle(self.bundle.points[rows], offsets), local, tensors, {})


@dataclass(frozen=True, eq=False)
class Difference:
    """How two models of the same fibres differ, as a whole and in named parts.

    Each pair of values is of the first model and the second.
    """

    metrics: Metrics
    streamlines: tuple[int, int]
    unpaired: tuple[int, int]
    tubes: tuple[ShownTubes, ShownTubes]
    whole: Spread | None
    parts: dict[str, Spread | None] = field(default_factory=dict)
    """None where no fibre runs."""


def difference_of(
    pairs: FibrePairs,
    metrics: Metrics,
    most_tubes: int,
    tensors: tuple[Volume, Volume] | tuple[None, None] = (None, None),
    parts: Mapping[str, Selector] | None = None,
) -> Difference:
    """The difference between two paired bundles, as a whole and in each of ``parts``.

    Every fibre is counted, and about ``most_tubes`` of each model are kept to be drawn.
    """
    a, b = pairs.sides
    weights = [_length_at_points(side.bundle) for side in (a, b)]
    local = [_local(side, lengths) for side, lengths in zip((a, b), weights, strict=True)]
    points, lengths = np.vstack([a.bundle.points, b.bundle.points]), np.concatenate(weights)
    both = {name: np.concatenate([own[name] for own in local]) for name in local[0]}
    chosen, parts = _sample(pairs, most_tubes), parts or {}
    return Difference(
        metrics,
        (len(a.bundle), len(b.bundle)),
        (int(np.sum(~a.paired)), int(np.sum(~b.paired))),
        (
            _shown(a.bundle, chosen[0], local[0], tensors[0], parts),
            _shown(b.bundle, chosen[1], local[1], tensors[1], parts),
        ),
        _spread(both, lengths),
        {name: _spread(both, lengths * inside(points)) for name, inside in parts.items()},
    )


def saturation(distance_mm: FloatArray, max_mm: float) -> FloatArray:
    """The colour saturation for each distance from a tube to its partner.

    It is 0 where a tube meets its partner; 1 from ``max_mm`` on, and where it has none.
    """
    return np.minimum(distance_mm / max_mm, 1)


def _length_at_points(bundle: Bundle) -> FloatArray:
    """Half of the steps before and after each point."""
    steps = np.zeros(len(bundle.points) + 1)
    steps[1:-1] = np.linalg.norm(np.diff(bundle.points, axis=0), axis=1)
    steps[bundle.offsets] = 0
    return (steps[:-1] + steps[1:]) / 2


def _local(side: PairedBundle, lengths: FloatArray) -> dict[str, FloatArray]:
    # A fibre holds half of the area, so twice that over its length is the width of the gap.
    width = 2 * side.area_mm2 / np.maximum(lengths, 1e-6)
    return {"distance": side.distance_mm, "area": width.astype(np.float32)}


def _spread(local: Mapping[str, FloatArray], lengths: FloatArray) -> Spread | None:
    if not lengths.any():
        return None
    shares, distances = lengths / lengths.sum(), local["distance"]
    paired = np.isfinite(distances)
    used = paired & (shares > 0)
    return Spread(
        float(shares[~paired].sum()),
        {mm: min(float(shares[distances <= mm].sum()), 1.0) for mm in WITHIN_MM},
        {name: _local_values(values[used], shares[used]) for name, values in local.items()},
    )


def _local_values(values: FloatArray, shares: FloatArray) -> LocalValues:
    bins = np.minimum(values / BIN_MM, BINS - 1).astype(int)
    histogram = np.bincount(bins, shares, BINS).astype(float)
    if not len(values):
        return LocalValues(None, None, histogram)
    median, high = np.quantile(values, [0.5, 0.95], weights=shares, method="inverted_cdf")
    return LocalValues(float(median), float(high), histogram)


def _sample(pairs: FibrePairs, most: int) -> tuple[IntArray, IntArray]:
    """An even share of each model. Fibres of one seed are shown together or not at all."""
    a, b = pairs.sides

    def evenly(fibres: IntArray, share: float) -> IntArray:
        count = min(int(np.ceil(len(fibres) * share)), len(fibres))
        return fibres[np.linspace(0, len(fibres) - 1, count).astype(np.int64)]

    if pairs.pairing == "nearest":
        ours, theirs = (
            evenly(np.arange(n), most / max(n, 1)) for n in map(len, (a.paired, b.paired))
        )
        return ours, theirs
    share = most / max(len(a.bundle), len(b.bundle), 1)
    paired = evenly(np.flatnonzero(a.paired), share)
    return (
        np.r_[paired, evenly(np.flatnonzero(~a.paired), share)],
        np.r_[a.partners[paired], evenly(np.flatnonzero(~b.paired), share)],
    )


def _shown(
    bundle: Bundle,
    fibres: IntArray,
    local: Mapping[str, FloatArray],
    tensors: Volume | None,
    parts: Mapping[str, Selector],
) -> ShownTubes:
    rings = np.clip(np.ceil(bundle.lengths()[fibres] / _RING_MM) + 1, 2, bundle.counts[fibres])
    rows = [
        np.rint(np.linspace(bundle.offsets[i], bundle.offsets[i + 1] - 1, int(n))).astype(np.int64)
        for i, n in zip(fibres, rings, strict=True)
    ]
    shown = Bundle.from_lines(bundle.points[own] for own in rows)
    kept = np.concatenate([np.empty(0, np.int64), *rows])
    values = {name: own[kept] for name, own in local.items()}
    inside = {name: selector(shown.points) for name, selector in parts.items()}
    return ShownTubes(shown, values, tensors_at(tensors, shown.points) if tensors else None, inside)
