"""Six trackers against a phantom's true fibres as noise grows (Jiao 2010, Figures 2 to 4)."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from reportgen.core.number_formats import in_words
from reportgen.core.progress import Progress
from reportgen.core.settings import OneOrMore, Settings, Snr
from reportgen.io.tractograms.formats import write_tck
from reportgen.phantom.simple import curved_tube
from reportgen.sections.study import BuiltInStudy
from reportgen.sections.trackers.noise_trial import (
    MEASURES,
    NoiseStudy,
    Trial,
    TrialRow,
    mean_metrics,
)
from reportgen.tracking.algorithms.registry import ALGORITHMS
from reportgen.tracking.settings import AlgorithmName, TrackingSettings

if TYPE_CHECKING:
    from reportgen.drawing.picture import Picture


# The paper's stopping rule, and its step of half a voxel or less.
_TRACKING = {"anisotropy": "linear", "min_anisotropy": 0.1, "step_mm": 0.5}


class StudySettings(Settings):
    """The settings of the built-in study ``noise-study``."""

    snr: Annotated[tuple[Snr, ...], OneOrMore] = Field(
        (96, 48, 32, 24, 19, 16),
        min_length=1,
        max_length=20,
        description="Levels of noise, as the SNR of unweighted white matter.",
    )
    algorithms: Annotated[tuple[AlgorithmName, ...], OneOrMore] = Field(
        tuple(ALGORITHMS), min_length=1, description="The trackers."
    )
    repeats: int = Field(5, ge=1, le=1000, description="Scans with fresh noise at each level.")
    fibres: int = Field(150, ge=2, le=5000, description="True fibres, each with one seed.")
    directions: int = Field(20, ge=12, le=256, description="The number of gradient directions.")
    b: float = Field(3000, ge=200, le=10_000, description="The b-value in s/mm².")
    voxel_mm: float = Field(2, ge=0.5, le=3, description="The phantom's voxel size.")
    seed: int = Field(0, ge=0, lt=2**31, description="The seed of the noise.")
    tracking: TrackingSettings = Field(
        TrackingSettings(**_TRACKING),
        description="As in a case, but by default with steps of 0.5 mm that stop under a linear "
        "anisotropy of 0.1.",
    )

    @field_validator("tracking", mode="before")
    @classmethod
    def _over_defaults(cls, table: Any) -> Any:
        return _TRACKING | table if isinstance(table, dict) else table


def compute(settings: StudySettings, progress: Progress) -> NoiseStudy:
    """Run each tracker in noisy scans of the curved phantom, and score it at each SNR."""
    levels = sorted(set(settings.snr), reverse=True)
    algorithms = [name for name in ALGORITHMS if name in settings.algorithms]
    acquisition = settings.model_dump(include={"directions", "b", "voxel_mm"})
    trial = Trial(curved_tube(snr=None, **acquisition), settings.fibres, settings.tracking)
    rows = []
    with progress.stage("tracking", "Tracking in noise", len(levels) * settings.repeats) as advance:
        clean = trial.bundles(algorithms, None, 0)
        for snr in levels:
            scans = []
            # Each level scales the same noise, so that a curve shows the level and not the luck.
            for repeat in range(settings.repeats):
                bundles = trial.bundles(algorithms, snr, (settings.seed << 10) + repeat)
                scans.append({n: trial.score(n, own, clean[n]) for n, own in bundles.items()})
                advance()
            for name in algorithms:
                counts, truth, own = zip(*(scan[name] for scan in scans), strict=True)
                means = mean_metrics(truth), mean_metrics(own)
                rows.append(
                    TrialRow(
                        name, snr, float(np.mean(counts)), int(np.count_nonzero(counts)), *means
                    )
                )
    return NoiseStudy(trial.truth, trial.seeds, bundles, levels, rows)


def numbers(study: NoiseStudy) -> dict[str, Any]:
    """Each tracker's mean distances at each SNR, for ``results.json``."""

    def row(own: TrialRow) -> dict[str, Any]:
        reason = None if own.found else "The tracker found no streamline at this level."
        if own.found and None in (own.against_noise_free[key] for key in MEASURES):
            reason = "There is no streamline to pair with in the noise-free scan."
        return asdict(own) | {"title": ALGORITHMS[own.algorithm].title, "reason": reason}

    return {"true_fibres": len(study.truth), "noise_study": [row(own) for own in study.rows]}


def save(study: NoiseStudy, folder: Path) -> None:
    """Write the true fibres, and each tracker's in the last of the noisiest scans, as TCK."""
    (folder / "tracts").mkdir()
    for name, bundle in ({"truth": study.truth} | study.noisiest).items():
        write_tck(bundle, folder / "tracts" / f"{name}.tck")


def _draw(result: NoiseStudy, settings: StudySettings) -> Iterator["Picture"]:
    from reportgen.sections.trackers.figures import draw_study

    return draw_study(result, settings)


NOISE_STUDY = BuiltInStudy(
    name="noise-study",
    title=f"{in_words(len(ALGORITHMS)).capitalize()} trackers under noise",
    settings=StudySettings,
    compute=compute,
    numbers=numbers,
    draw=_draw,
    save=save,
)
