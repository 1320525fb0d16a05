"""The tensor model's six trackers, as in Jiao 2010."""

from collections.abc import Callable
from dataclasses import dataclass

from reportgen.tracking.deflection import TendTracker, TensorlineTracker
from reportgen.tracking.ensemble import Tracker
from reportgen.tracking.fast_marching import FastMarchingTracker
from reportgen.tracking.guided import GuidedTracker
from reportgen.tracking.settings import TrackingSettings
from reportgen.tracking.stochastic import StochasticTracker
from reportgen.tracking.streamline import StreamlineTracker
from reportgen.tracking.tensor_field import TensorReplicates


@dataclass(frozen=True)
class Algorithm:
    title: str
    make: Callable[[TensorReplicates, TrackingSettings], Tracker]
    shares_seeds: bool = True
    """Whether a streamline's ``seed`` says where it started, or only numbers it."""


ALGORITHMS = {
    "streamline": Algorithm("Streamline", StreamlineTracker),
    "tensorline": Algorithm("Tensorline", TensorlineTracker),
    "tend": Algorithm("TEND", TendTracker),
    "guided": Algorithm("Guided", GuidedTracker),
    "fast_marching": Algorithm("Fast marching", FastMarchingTracker, shares_seeds=False),
    "stochastic": Algorithm("Stochastic", StochasticTracker),
}


def make_tracker(replicates: TensorReplicates, settings: TrackingSettings) -> Tracker:
    return ALGORITHMS[settings.algorithm].make(replicates, settings)
