"""The table of the tensor model's trackers. The first six are those of Jiao 2010."""

from collections.abc import Callable
from dataclasses import dataclass

from reportgen.tracking.algorithms.deflection import TendTracker, TensorlineTracker
from reportgen.tracking.algorithms.fast_marching.front import FastMarchingTracker
from reportgen.tracking.algorithms.guided import GuidedTracker
from reportgen.tracking.algorithms.stochastic import StochasticTracker
from reportgen.tracking.algorithms.streamline import StreamlineTracker
from reportgen.tracking.ensemble import Tracker
from reportgen.tracking.settings import TrackingSettings
from reportgen.tracking.tensor.field import TensorReplicates


@dataclass(frozen=True)
class Algorithm:
    """One tracking algorithm of the tensor model.

    ``method`` fills the sentence "In each replicate, ... from the same seeds".
    """

    title: str
    make: Callable[[TensorReplicates, TrackingSettings], Tracker]
    method: str
    shares_seeds: bool = True
    """Whether a streamline's ``seed`` says where it started, or only numbers it."""


_PRINCIPAL = "streamlines followed the tensor’s principal direction"

ALGORITHMS = {
    "streamline": Algorithm("Streamline", StreamlineTracker, _PRINCIPAL),
    "tensorline": Algorithm(
        "Tensorline", TensorlineTracker, "tensorlines (Weinstein 1999) were traced"
    ),
    "tend": Algorithm(
        "TEND", TendTracker, "streamlines were traced by tensor deflection (Lazar 2003)"
    ),
    "guided": Algorithm("Guided", GuidedTracker, f"{_PRINCIPAL}, held near a guide,"),
    "fast_marching": Algorithm(
        "Fast marching",
        FastMarchingTracker,
        "paths descended a fast-marching front (Parker 2002) that spread",
        shares_seeds=False,
    ),
    "stochastic": Algorithm(
        "Stochastic", StochasticTracker, "stochastic paths (Friman 2006) were drawn"
    ),
}


def make_tracker(replicates: TensorReplicates, settings: TrackingSettings) -> Tracker:
    """The tracker that ``settings.algorithm`` names."""
    return ALGORITHMS[settings.algorithm].make(replicates, settings)
