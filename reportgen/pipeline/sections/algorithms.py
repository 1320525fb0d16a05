"""The tracts near the lesion by each of six trackers (Jiao 2010), in the measured scan."""

from dataclasses import asdict, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from reportgen.compare.fibre_pairs import FibrePairs, pair_fibres
from reportgen.compare.metrics import metrics_of
from reportgen.compare.pairing import Pairing
from reportgen.core.bundle import Bundle
from reportgen.core.checks import Check
from reportgen.core.threads import ordered_map
from reportgen.pipeline.comparison_margins import focused_ensembles, nearer_checks, other_margins
from reportgen.pipeline.study import Study
from reportgen.report.comparison_sections import (
    NOT_TRACKED_HERE,
    TrackerRun,
    TrackerTable,
)
from reportgen.report.findings import Findings
from reportgen.tracking.trackers import ALGORITHMS, make_tracker

Result = dict[str, TrackerTable]

MOST_PAIRED = 100
"""Distances between fibres are means over about this many of a tracker's."""


def compute(study: Study) -> tuple[Result, list[Check]]:
    ensembles, tracking = focused_ensembles(study), study.case.tracking
    bundles: dict[str, dict[str, Bundle]] = {name: {} for name in ensembles}
    # One tracker at a time, since each holds a copy of the tensors.
    for algorithm in ALGORITHMS if ensembles else ():
        tracker = make_tracker(
            study.replicates, tracking.model_copy(update={"algorithm": algorithm})
        )
        for name, ensemble in ensembles.items():
            bundles[name][algorithm] = replace(ensemble, tracker=tracker).track().bundle
    tables = dict(
        zip(bundles, ordered_map(lambda n: _table(n, bundles[n], study), bundles), strict=True)
    )
    found = (
        (name, f"the {ALGORITHMS[algorithm].title} tracker", run.margins)
        for name, table in tables.items()
        for algorithm, run in table.runs.items()
        if not (run.few or run.self_guided)
    )
    return tables, nearer_checks("tracker_nearer", found, study)


def _table(name: str, bundles: dict[str, Bundle], study: Study) -> TrackerTable:
    """The reference is the case's own tracker, or else the first that finds the tract."""
    own = study.case.tracking.algorithm
    reference = next((key for key in (own, *bundles) if len(bundles[key])), own)
    voxel_mm = study.inputs.brain.least_voxel_mm
    few = _samples(bundles)
    pairs: dict[tuple[str, str], FibrePairs] = {}
    for first, second in combinations(bundles, 2):
        seeded = ALGORITHMS[first].shares_seeds and ALGORITHMS[second].shares_seeds
        shared = np.isin(few[first].values["seed"], few[second].values["seed"]).any()
        pairing: Pairing = "seed" if seeded and shared else "nearest"
        pairs[first, second] = pairs[second, first] = pair_fibres(few[first], few[second], pairing)
    exact = study.case.differences.exact_voxels
    no_guide = all(own.tract.guide is None for own in study.ensembles[name].values())
    runs = {
        key: TrackerRun(len(b), other_margins(b, name, study), key == "guided" and no_guide)
        for key, b in bundles.items()
    }
    return TrackerTable(
        reference,
        runs,
        {
            key: metrics_of(pairs[reference, key], voxel_mm, exact, (bundles[reference], bundle))
            for key, bundle in bundles.items()
            if key != reference
        },
        {
            key: {
                other: pairs[key, other].means()["mean_closest_mm"]
                for other in bundles
                if other != key
            }
            for key in bundles
        },
    )


def _samples(bundles: dict[str, Bundle]) -> dict[str, Bundle]:
    """The same seeds of each tracker that has seeds: an even sample of those that each kept."""
    seeded = [key for key in bundles if ALGORITHMS[key].shares_seeds]
    # Scrambled, since every n-th point of an even sequence lies on a lattice of its own.
    count = 1 + max(int(bundles[key].values["seed"].max(initial=0)) for key in seeded)
    ranks = np.random.default_rng(0).permutation(count)
    few = {}
    for key, bundle in bundles.items():
        if key in seeded:
            few[key] = bundle.subset(np.argsort(ranks[bundle.values["seed"]])[:MOST_PAIRED])
        else:
            few[key] = bundle.thinned(MOST_PAIRED)
    return few


def numbers(tables: Result, findings: Findings) -> dict[str, Any]:
    tracts = {focus.tract: _numbers(tables.get(focus.tract)) for focus in findings.foci}
    return {"tracts": {name: {"algorithms": own} for name, own in tracts.items()}}


def _numbers(table: TrackerTable | None) -> dict[str, Any]:
    if table is None:
        return {"reference": None, "trackers": None, "reason": NOT_TRACKED_HERE}
    trackers = {
        key: {
            "title": ALGORITHMS[key].title,
            **asdict(run),
            "few": run.few,
            "metrics": asdict(table.metrics[key]) if key in table.metrics else None,
            "closest_mm": table.closest_mm[key],
            "reason": None if run.streamlines else "It found no streamline through the regions.",
        }
        for key, run in table.runs.items()
    }
    return {"reference": table.reference, "trackers": trackers, "reason": None}


def save(tables: Result, findings: Findings, folder: Path) -> None:
    """All of it is in ``results.json``."""
