"""The oedema study's table: each measure over its trials, beside its target."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from reportgen.io.output.results import Numbers
from reportgen.workflows.figure_sets.studies.oedema.trials import Kind, Trial

FAR_MM, TOO_NEAR_MM = 10.0, 3.0


def summary(trials: Sequence[Trial]) -> Numbers:
    """The study's measures. Each is None where there is no trial to take it from.

    A trial counts if its reference found the tract. One that then lost it has an infinite error.
    """
    counted = [trial for trial in trials if trial.reference.median_mm is not None]
    oedema, far, dense, none = ([t for t in counted if t.kind == kind] for kind in get_args(Kind))
    fixed = [replace(t, reading=t.fixed_level) for t in oedema if t.fixed_level]
    far = [trial for trial in far if (trial.reference.median_mm or 0) >= FAR_MM]
    return {
        "oedema": _recovery(oedema),
        "fixed_level": _recovery(fixed),
        "far": _recovery(far) | {"too_near": _share(_error(t) < -TOO_NEAR_MM for t in far)},
        "dense": _recovery(dense),
        "none": _recovery(none)
        | {"blind": _share(t.reading.blind_ml > 0 or t.reading.warned for t in none)},
    }


def _recovery(trials: Sequence[Trial]) -> Numbers:
    errors = np.abs([_error(trial) for trial in trials])
    lost = [trial for trial in trials if trial.reading.median_mm is None]

    def quantile(level: float) -> float | None:
        value = np.quantile(errors, level, method="inverted_cdf") if trials else np.inf
        return float(value) if np.isfinite(value) else None

    return {
        "trials": len(trials),
        "median_error_mm": quantile(0.5),
        "p90_error_mm": quantile(0.9),
        "lower_bound_holds": _share(_holds(trial) for trial in trials),
        "lost": len(lost),
        "lost_though_reliable": sum(trial.reference.status == "ok" for trial in lost),
        "warned": _share(trial.reading.warned for trial in trials),
    }


def _error(trial: Trial) -> float:
    found, truth = trial.reading.median_mm, trial.reference.median_mm
    return np.inf if found is None or truth is None else found - truth


def _holds(trial: Trial) -> bool:
    bound, truth = trial.reading.lower_bound_mm, trial.reference.median_mm
    return bound is not None and truth is not None and bound <= truth


def _share(outcomes: Iterable[bool]) -> float | None:
    outcomes = list(outcomes)
    return float(np.mean(outcomes)) if outcomes else None
