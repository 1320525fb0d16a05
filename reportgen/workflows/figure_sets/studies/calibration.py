"""How often the intervals hold the margin of a noise-free scan, on phantoms."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from reportgen.core.progress import Progress
from reportgen.core.settings import OneOrMore, Settings
from reportgen.margins.options import Options
from reportgen.margins.tract import LEADING
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.sections.study import BuiltInStudy
from reportgen.tracking.model_registry import MODELS
from reportgen.tracking.settings import Models, TrackingSettings
from reportgen.workflows.figure_sets.studies.calibration_trials import (
    Cell,
    Geometry,
    Processing,
    Trials,
    run_trials,
)

if TYPE_CHECKING:
    from reportgen.drawing.picture import Picture


COVERAGE = (0.90, 0.99)
LOWER_BOUND_HOLDS = 0.95
LEAST_SCANS = 100
"""With fewer in a cell, sampling error would excuse almost anything, so there is no verdict."""


class StudySettings(Settings):
    """The settings of the built-in study ``calibration``."""

    scans: int = Field(100, ge=2, le=100_000, description="Simulated scans a cell.")
    snr: Annotated[tuple[Annotated[float, Field(ge=2, le=1000)], ...], OneOrMore] = Field(
        (10, 20, 40), min_length=1, description="The SNRs of unweighted white matter."
    )
    directions: Annotated[tuple[Annotated[int, Field(ge=10, le=256)], ...], OneOrMore] = Field(
        (12, 30, 64), min_length=1, description="The numbers of directions, at b = 1000."
    )
    geometries: Annotated[tuple[Geometry, ...], OneOrMore] = Field(
        ("straight", "curved", "crossing"), min_length=1, description="The phantoms."
    )
    processing: Annotated[tuple[Processing, ...], OneOrMore] = Field(
        ("none",), min_length=1, description="What is done to each scan first."
    )
    models: Annotated[Models, OneOrMore] = Field(
        TrackingSettings().models, min_length=1, description="The models."
    )
    seeds: int = Field(200, ge=1, le=100_000, description="Seed points.")
    seed_at: float = Field(
        0.2, ge=0.1, le=0.9, description="Where along the bundle they lie. The lesion is at 0.5."
    )
    bootstrap: BootstrapSettings = Field(
        BootstrapSettings(), description="As in a case, but with 40 replicates unless set."
    )


def compute(settings: StudySettings, progress: Progress) -> dict[str, Any]:
    """Simulate every cell's scans, and tabulate coverage by cell and pooled over geometries."""
    bootstrap = {"replicates": 40} | settings.bootstrap.model_dump(exclude_unset=True)
    options = Options(
        tracking=TrackingSettings(models=settings.models, seeds=settings.seeds),
        bootstrap=BootstrapSettings.model_validate(bootstrap),
    )
    kinds = product(settings.processing, settings.directions, settings.snr, settings.geometries)
    cells = [Cell(geometry, snr, directions, done) for done, directions, snr, geometry in kinds]
    with progress.stage("trials", "Scanning the phantoms", len(cells) * settings.scans) as advance:
        results = [
            trials
            for cell in cells
            for trials in run_trials(cell, settings.scans, settings.seed_at, options, advance)
        ]
    return {"replicates": options.bootstrap.replicates} | _tables(results)


def numbers(result: dict[str, Any]) -> dict[str, Any]:
    """The calibration's tables, for ``results.json``."""
    return {"calibration": result}


def _tables(results: list[Trials]) -> dict[str, Any]:
    pools: dict[tuple[Any, ...], list[Trials]] = {}
    for trials in sorted(results, key=lambda t: [*MODELS, LEADING].index(t.model)):
        cell = trials.cell
        pools.setdefault((trials.model, cell.processing, cell.directions, cell.snr), []).append(
            trials
        )
    names = "model", "processing", "directions", "snr"
    cells = [
        dict(zip(names, key, strict=True))
        | {
            "geometry": t.cell.geometry,
            "noise_free_mm": t.noise_free_mm,
            "true_gap_mm": t.true_gap_mm,
        }
        | summary([t])
        for key, pool in pools.items()
        for t in pool
    ]
    pooled = [dict(zip(names, key, strict=True)) | summary(pool) for key, pool in pools.items()]
    targets = {"coverage": COVERAGE, "lower_bound_holds": (LOWER_BOUND_HOLDS, 1)}
    return {"targets": targets, "pooled": pooled, "cells": cells}


def summary(pool: Sequence[Trials]) -> dict[str, Any]:
    """The coverage, width and bias of the intervals in some trials, with a verdict on the targets.

    A scan with no interval, or whose noise-free twin has no tract, counts as a miss.
    """
    scans = sum(len(trials.margins) for trials in pool)
    found = [
        (margin, trials.noise_free_mm, trials.true_gap_mm)
        for trials in pool
        for margin in trials.margins
        if margin and margin.has_spread and trials.noise_free_mm is not None
    ]
    covers = sum(m.interval_mm[0] <= truth <= m.interval_mm[1] for m, truth, _ in found) / scans
    holds = sum(m.lower_bound_mm <= truth for m, truth, _ in found) / scans

    met = _within(covers, *COVERAGE, scans) and _within(holds, LOWER_BOUND_HOLDS, 1, scans)

    def mean(values: list[float]) -> float | None:
        return float(np.mean(values)) if values else None

    return {
        "scans": scans,
        "found": len(found),
        "coverage": covers,
        "coverage_error": _standard_error(covers, scans),
        "lower_bound_holds": holds,
        "lower_bound_error": _standard_error(holds, scans),
        "meets_targets": met if all(len(t.margins) >= LEAST_SCANS for t in pool) else None,
        "width_mm": mean([float(np.ptp(m.interval_mm)) for m, _, _ in found]),
        "median_less_noise_free_mm": mean([m.median_mm - truth for m, truth, _ in found]),
        "median_less_true_gap_mm": mean([m.median_mm - gap for m, _, gap in found]),
        "lower_bound_under_true_gap": sum(m.lower_bound_mm <= gap for m, _, gap in found) / scans,
        "warned_as_denoised": sum(trials.warned for trials in pool) / scans,
    }


def _standard_error(share: float, count: int) -> float:
    return float(np.sqrt(share * (1 - share) / count))


def _within(share: float, low: float, high: float, count: int) -> bool:
    """Allowing two standard errors of a share that lies just on the target."""
    return low - 2 * _standard_error(low, count) <= share <= high + 2 * _standard_error(high, count)


def _draw(result: dict[str, Any], settings: StudySettings) -> Iterator["Picture"]:
    from reportgen.sections.plan.figures.calibration import draw_study

    return draw_study(result, settings)


CALIBRATION = BuiltInStudy(
    name="calibration",
    title="How often the intervals hold the truth",
    settings=StudySettings,
    compute=compute,
    numbers=numbers,
    draw=_draw,
)
