"""One tract, tracked from the same seeds in the measured scan and in every replicate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Protocol, TypeVar

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.tract import TractDefinition
from reportgen.core.volume import Volume
from reportgen.kernels.threads import ordered_map
from reportgen.models.bootstrap import GROUP, MEASURED
from reportgen.tracking.outcomes import Tracked
from reportgen.tracking.region_lookup import RegionLookup, build_region_lookup
from reportgen.tracking.seeds import place_seeds
from reportgen.tracking.settings import TrackingSettings

Result = TypeVar("Result")

_WANTED_STREAMLINES = 200
_MOST_DOUBLINGS = 4
_PILOT_REPLICATES = 3


class Tracker(Protocol):
    """Anything that can track a tract from its seeds in any replicate."""

    def track(self, seeds: FloatArray, lookup: RegionLookup, replicate: int) -> Tracked:
        """Track every seed. May be called from several threads at once."""


@dataclass(frozen=True, eq=False)
class Ensemble:
    """One tract's seeds, regions and tracker, from which any replicate can be tracked.

    Replicates are made on demand, so that their number costs no memory.
    """

    tract: TractDefinition
    tracker: Tracker
    seeds: FloatArray
    lookup: RegionLookup

    def track(self, replicate: int = MEASURED) -> Tracked:
        return self.tracker.track(self.seeds, self.lookup, replicate)

    def each(self, replicates: int, measure: Callable[[int, Tracked], Result]) -> Iterator[Result]:
        """``measure`` of each replicate's number and streamlines, in order, on several threads."""

        def group(first: int) -> list[Result]:
            return [measure(n, self.track(n)) for n in range(first, min(first + GROUP, replicates))]

        return chain.from_iterable(ordered_map(group, range(0, replicates, GROUP)))


def plan_ensemble(
    tract: TractDefinition, tracker: Tracker, brain: Volume, settings: TrackingSettings, seed: int
) -> Ensemble:
    """A tract's ensemble, with its seeds placed.

    Unless their number was set, it is doubled while few streamlines survive.
    """
    lookup = build_region_lookup(tract, brain)
    doublings = 0 if "seeds" in settings.model_fields_set else _MOST_DOUBLINGS
    for doubling in range(doublings + 1):
        seeds = place_seeds(tract, brain, settings.seeding, settings.seeds << doubling, seed)
        ensemble = Ensemble(tract, tracker, seeds, lookup)
        if doubling == doublings or not len(seeds) or _yield(ensemble) >= _WANTED_STREAMLINES:
            break
    return ensemble


def _yield(ensemble: Ensemble) -> float:
    return float(np.mean([len(ensemble.track(r).bundle) for r in range(_PILOT_REPLICATES)]))
