"""A set of streamlines."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from reportgen.core.arrays import Array, BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Bundle:
    """A set of streamlines in world mm: number i is ``points[offsets[i]:offsets[i + 1]]``.

    ``points`` is float32 (P, 3) and ``offsets`` int64 (N + 1,). ``values`` holds named arrays
    with one entry a streamline, such as ``seed``, ``replicate`` and ``confidence``.
    """

    points: FloatArray
    offsets: IntArray
    values: dict[str, Array] = field(default_factory=dict)

    @staticmethod
    def from_lines(lines: Iterable[FloatArray], **values: Array) -> "Bundle":
        parts = [np.asarray(line, np.float32) for line in lines]
        points = np.concatenate([np.empty((0, 3), np.float32), *parts])
        return Bundle(points, _offsets([len(part) for part in parts]), values)

    @staticmethod
    def joined(bundles: Sequence["Bundle"]) -> "Bundle":
        """One or more bundles that carry the same values, end to end."""
        return Bundle(
            np.concatenate([bundle.points for bundle in bundles]),
            _offsets(np.concatenate([bundle.counts for bundle in bundles])),
            {key: np.concatenate([b.values[key] for b in bundles]) for key in bundles[0].values},
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[FloatArray]:
        return (self.line(index) for index in range(len(self)))

    def line(self, index: int) -> FloatArray:
        return self.points[self.offsets[index] : self.offsets[index + 1]]

    @property
    def counts(self) -> IntArray:
        """The number of points in each streamline."""
        return np.diff(self.offsets)

    def lengths(self) -> FloatArray:
        """The length of each streamline in mm."""
        steps = np.linalg.norm(np.diff(self.points, axis=0), axis=1)
        travelled = np.concatenate([[0.0], np.cumsum(steps, dtype=np.float64)])
        return travelled[self.offsets[1:] - 1] - travelled[self.offsets[:-1]]

    def ends(self) -> FloatArray:
        """The first and last point (N, 2, 3) of each streamline."""
        return np.stack([self.points[self.offsets[:-1]], self.points[self.offsets[1:] - 1]], 1)

    def subset(self, chosen: BoolArray | IntArray) -> "Bundle":
        counts = self.counts[chosen]
        offsets = _offsets(counts)
        rows = np.repeat(self.offsets[:-1][chosen] - offsets[:-1], counts) + np.arange(offsets[-1])
        values = {key: value[chosen] for key, value in self.values.items()}
        return Bundle(self.points.take(rows, axis=0), offsets, values)

    def thinned(self, most: int) -> "Bundle":
        """At most ``most`` streamlines, evenly spread through the bundle."""
        if len(self) <= most:
            return self
        return self.subset(np.linspace(0, len(self) - 1, most).astype(np.int64))

    def with_values(self, **values: Array) -> "Bundle":
        return Bundle(self.points, self.offsets, self.values | values)


def _offsets(counts: Sequence[int] | IntArray) -> IntArray:
    offsets = np.zeros(len(counts) + 1, np.int64)
    offsets[1:] = np.cumsum(counts)
    return offsets
