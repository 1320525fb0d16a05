"""Where a tract's streamlines are lost, and why the rest end where they do."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import BoolArray
from reportgen.margins.distances.surface import Surface
from reportgen.tracking.ensemble import Ensemble
from reportgen.tracking.outcomes import Stop, Tracked, criterion_names

NEAR_LESION_MM = 10.0


@dataclass(frozen=True)
class SeedOutcomes:
    """What became of a tract's seeds, as means over the first few replicates."""

    seeds: int
    seed_region: str
    lost: dict[str, float]
    """Seeds lost at each acceptance criterion, in the order in which those are tested."""
    accepted: float
    stops: dict[str, float]
    """The share of accepted streamlines' ends that have each reason."""
    ending_nearby: dict[str, float]
    """By lesion: the share of streamlines, accepted or not, that end for low anisotropy near it.

    Streamlines that entered an exclude region are not counted.
    """

    @property
    def last_criterion(self) -> str | None:
        """The acceptance criterion at which the longest survivors were lost."""
        return next((name for name, count in reversed(self.lost.items()) if count), None)

    @property
    def strictest_criterion(self) -> str:
        """The acceptance criterion that took the largest share of the seeds that reached it."""
        lost = np.array(list(self.lost.values()))
        reached = np.cumsum(lost[::-1])[::-1] + self.accepted
        return list(self.lost)[int(np.argmax(lost / np.maximum(reached, 1e-9)))]


def seed_outcomes(
    ensemble: Ensemble, lesions: Mapping[str, Surface], replicates: int
) -> SeedOutcomes:
    """What became of an ensemble's seeds in its first ``replicates`` replicates."""
    names = criterion_names(ensemble.tract)
    criteria_met, stops = np.zeros(len(names) + 1), np.zeros(len(Stop))
    fading, candidates = dict.fromkeys(lesions, 0), 0
    for tracked in ensemble.each(replicates, lambda _, tracked: tracked):
        criteria_met += np.bincount(tracked.criteria_met, minlength=len(criteria_met))
        stops += tracked.stop_counts()
        unexcluded = tracked.criteria_met > len(ensemble.tract.exclude)
        candidates += int(unexcluded.sum())
        for lesion, surface in lesions.items():
            fading[lesion] += _count_fading(tracked, unexcluded, surface)
    return SeedOutcomes(
        seeds=len(ensemble.seeds),
        seed_region=ensemble.tract.seed.name,
        lost=dict(zip(names, (criteria_met[:-1] / replicates).tolist(), strict=True)),
        accepted=float(criteria_met[-1] / replicates),
        stops={s.name.lower(): float(stops[s] / stops.sum()) for s in Stop if stops[s]},
        ending_nearby={lesion: count / max(candidates, 1) for lesion, count in fading.items()},
    )


def _count_fading(tracked: Tracked, among: BoolArray, surface: Surface) -> int:
    faded = (tracked.stops == Stop.LOW_ANISOTROPY) & among[:, None]
    faded[faded] = surface.to_points(tracked.ends[faded]) <= NEAR_LESION_MM
    return int(faded.any(axis=1).sum())
