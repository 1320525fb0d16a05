"""What makes a set of streamlines a named tract."""

from dataclasses import dataclass

from reportgen.core.arrays import FloatArray
from reportgen.core.region import Region

MOST_REGIONS = 30
"""Include and exclude regions together: each takes one bit of a lookup table."""


@dataclass(frozen=True)
class NamedRegion:
    """A region of interest, with the name that messages give it.

    ``name`` completes a sentence, such as "the internal capsule" or "include region 2".
    """

    name: str
    region: Region


@dataclass(frozen=True, eq=False)
class TractDefinition:
    """The regions of interest that select a tract's streamlines.

    Streamlines start in ``seed``, and touch every ``include`` region and no ``exclude`` region. A
    streamline ends where it enters a ``stop`` region. ``cut`` says that part of the tract is known
    to lie outside the field of view.
    """

    seed: NamedRegion
    include: tuple[NamedRegion, ...] = ()
    exclude: tuple[NamedRegion, ...] = ()
    stop: tuple[NamedRegion, ...] = ()
    cut: bool = False
    seed_line: FloatArray | None = None
    """Two ends (2, 3), if the seeds lie along a line and do not fill their region."""
    guide: FloatArray | None = None
    """A curve (N, 3) for the guided tracker."""
