"""Trackers in a phantom with noise, scored against its true fibres (Jiao 2010)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from reportgen.core.arrays import FloatArray
from reportgen.core.bundle import Bundle
from reportgen.kernels.threads import ordered_map
from reportgen.margins.metrics.pairing import Pairing
from reportgen.margins.metrics.summary import Metrics, bundle_metrics
from reportgen.models.bootstrap import MEASURED, BootstrapSettings
from reportgen.models.tensor.fit import fit_tensors
from reportgen.phantom.phantom import Phantom
from reportgen.tracking.algorithms.registry import ALGORITHMS, make_tracker
from reportgen.tracking.region_lookup import build_region_lookup
from reportgen.tracking.settings import TrackingSettings
from reportgen.tracking.tensor.field import TensorReplicates

MEASURES = (
    "mean_closest_mm", "area_mm2", "emd_mm", "current", "arc_length_mm", "pointwise_mm",
    "frechet_mm", "dice", "weighted_dice",
)  # fmt: skip

_SEED_AT, _END_AT, _INCLUDE_AT = 0.1, 0.85, 0.9
"""Shares of the tube's length."""


@dataclass(frozen=True)
class TrialRow:
    """One tracker's mean scores over the scans at one SNR.

    ``found`` of those scans gave any streamline.
    """

    algorithm: str
    snr: float
    streamlines: float
    found: int
    against_truth: dict[str, float | None]
    against_noise_free: dict[str, float | None]


@dataclass(frozen=True, eq=False)
class NoiseStudy:
    """The noise study's result: the true fibres, the scores, and the noisiest scan's bundles."""

    truth: Bundle
    seeds: FloatArray
    noisiest: dict[str, Bundle]
    levels: list[float]
    rows: list[TrialRow]


class Trial:
    """A phantom in which trackers are run and scored against the true fibres.

    A seed lies on each true fibre of the phantom's one tube. All fibres are cut to the stretch from
    the seeds to the end region, which every tracker spans.
    """

    def __init__(self, phantom: Phantom, fibres: int, tracking: TrackingSettings) -> None:
        (tube,) = phantom.tubes.values()
        self._phantom, self._tracking = phantom, tracking
        self._centre_line = KDTree(tube.centre_line)
        self._lookup = build_region_lookup(tube.definition(_SEED_AT, _INCLUDE_AT), phantom.brain)
        self.truth = self._cut(tube.fibres(fibres).with_values(seed=np.arange(fibres)))
        self.seeds = self.truth.ends()[:, 0]

    def bundles(self, algorithms: Sequence[str], snr: float | None, seed: int) -> dict[str, Bundle]:
        fit = fit_tensors(self._phantom.rescanned(snr, seed).scan, self._phantom.brain)
        replicates = TensorReplicates(fit, BootstrapSettings(seed=seed))

        def track(algorithm: str) -> Bundle:
            settings = self._tracking.model_copy(update={"algorithm": algorithm})
            tracked = make_tracker(replicates, settings).track(self.seeds, self._lookup, MEASURED)
            return self._cut(tracked.bundle)

        return dict(zip(algorithms, ordered_map(track, algorithms), strict=True))

    def score(self, algorithm: str, bundle: Bundle, clean: Bundle) -> tuple[int, Metrics, Metrics]:
        """A bundle's count, and its distances to the truth and to ``clean``.

        That is the same tracker's noise-free bundle.
        """
        pairing: Pairing = "seed" if ALGORITHMS[algorithm].shares_seeds else "nearest"
        voxel_mm = float(self._phantom.brain.voxel_sizes[0])
        truth, own = (bundle_metrics(b, bundle, pairing, voxel_mm) for b in (self.truth, clean))
        return len(bundle), truth, own

    def _cut(self, bundle: Bundle) -> Bundle:
        """To the stretch, with even steps that start and end on its bounds."""
        if not len(bundle):
            return bundle
        along = self._centre_line.query(bundle.points)[1] / (self._centre_line.n - 1)
        lines, kept = [], []
        for index, (line, at) in enumerate(
            zip(bundle, np.split(along, bundle.offsets[1:-1]), strict=True)
        ):
            order = slice(None, None, 1 if at[0] < at[-1] else -1)
            line, at = line[order], np.maximum.accumulate(at[order])
            first, last = max(at[0], _SEED_AT), min(at[-1], _END_AT)
            if first < last:
                wanted = np.linspace(first, last, int((last - first) * self._centre_line.n / 4) + 2)
                lines.append(np.column_stack([np.interp(wanted, at, axis) for axis in line.T]))
                kept.append(index)
        return replace(Bundle.from_lines(lines), values={"seed": bundle.values["seed"][kept]})


def mean_metrics(scans: Sequence[Metrics]) -> dict[str, float | None]:
    """Each measure's mean over the scans in which it could be computed."""
    table = {
        key: [getattr(metrics, key) for metrics in scans] for key in (*MEASURES, "emd_error_mm")
    }
    known = {key: [value for value in values if value is not None] for key, values in table.items()}
    return {key: float(np.mean(values)) if values else None for key, values in known.items()}
