"""Near tracts with another integrator, more noise or a second scan (da Silva 2001)."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from reportgen.compare.added_noise import with_added_noise
from reportgen.compare.difference import difference_of
from reportgen.compare.fibre_pairs import pair_fibres
from reportgen.compare.metrics import metrics_of
from reportgen.compare.tensor_images import Alignment, TensorImage, aligned
from reportgen.compare.whole_brain import TENSOR_FOLLOWERS, tracker_in
from reportgen.core.arrays import BoolArray
from reportgen.core.checks import Check
from reportgen.core.threads import ordered_map
from reportgen.core.volume import Volume
from reportgen.models.bootstrap import check_bootstrap
from reportgen.pipeline.comparison_margins import (
    focused_ensembles,
    lesions_near,
    nearer_checks,
    other_margins,
)
from reportgen.pipeline.comparison_parts import near, reach_of
from reportgen.pipeline.comparison_scans import assessed, with_role
from reportgen.pipeline.study import Study
from reportgen.report.comparison_numbers import alignment_numbers, difference_numbers
from reportgen.report.comparison_sections import (
    INTEGRATORS,
    NOT_TRACKED_HERE,
    Variation,
    Variations,
    VariedTract,
)
from reportgen.report.findings import Findings
from reportgen.tracking.ensemble import Ensemble, Tracker
from reportgen.tracking.trackers import make_tracker

Result = Variations

_SHOWN_TUBES = 70
_USUAL_SNR = 20.0
_SURROUNDINGS_MM = 10.0


@dataclass(frozen=True, eq=False)
class _Way:
    """A tracker, and the tensors that it follows."""

    tracker: Tracker
    tensors: Volume
    in_place: bool = True
    """Whether they are known to lie where the lesion was drawn."""


def compute(study: Study) -> tuple[Variations, list[Check]]:
    settings, tracking, quality = study.case.differences, study.case.tracking, study.quality
    if tracking.algorithm not in (*TENSOR_FOLLOWERS, "guided"):
        tracking = tracking.model_copy(update={"algorithm": "streamline"})
    other = settings.integrator or ("rk4" if tracking.integrator == "euler" else "euler")
    snr = settings.added_snr or quality.snr or _USUAL_SNR
    result = Variations(tracking.algorithm, (tracking.integrator, other), snr)
    if not (ensembles := focused_ensembles(study)):
        return result, []

    unchanged = _Way(make_tracker(study.replicates, tracking), quality.fit.tensors)
    stepped = make_tracker(study.replicates, tracking.model_copy(update={"integrator": other}))
    seed, reachable = study.case.bootstrap.seed, _surroundings(ensembles, study)
    noisy = with_added_noise(quality.scan, quality.fit, snr, seed, reachable)
    repeat, alignment, checks = _second_scan(study)
    ways = {"integrator": _Way(stepped, quality.fit.tensors)}
    ways["noise"] = _Way(tracker_in(noisy, tracking), noisy.tensors)
    if repeat and alignment:
        ways["repeat"] = _Way(tracker_in(repeat, tracking), repeat.tensors, alignment.fits)

    varied = ordered_map(lambda n: _varied(n, ensembles[n], unchanged, ways, study), ensembles)
    tracts = dict(zip(ensembles, varied, strict=True))
    found = (
        (name, "the second scan", tract.variations["repeat"].margins)
        for name, tract in tracts.items()
        if repeat
    )
    checks += nearer_checks("repeat_nearer", found, study)
    return replace(result, alignment=alignment, tracts=tracts), checks


def _surroundings(names: Iterable[str], study: Study) -> BoolArray:
    """The voxels near any that these tracts visit in any replicate. Only they need noise."""
    maps = [own.probability for name in names for own in study.tracts[name].ensembles.values()]
    widths = 2 * np.ceil(_SURROUNDINGS_MM / maps[0].voxel_sizes).astype(int) + 1
    return ndimage.maximum_filter(np.any([own.data > 0 for own in maps], axis=0), widths)


def _second_scan(study: Study) -> tuple[TensorImage | None, Alignment | None, list[Check]]:
    """Its tensors on the first's grid. One that fails a check is left out, with a warning."""
    scan, table, first = study.inputs.repeat, study.case.scan, study.quality
    if scan is None:
        return None, None, []
    checks = [check_bootstrap(scan.gradients, "It")]
    if checks[0].severity != "error":
        second = assessed(scan, table)
        checks = second.checks
    if errors := [check for check in checks if check.severity == "error"]:
        message = f"The second scan was not compared. {errors[0].message}"
        return None, None, [Check("repeat_scan", "warning", message)]
    image, alignment = aligned((first.scan, first.fit), (second.scan, second.fit), first.fit.brain)
    # Its faults change how to read the comparison, but not the margins on page one.
    notes = [replace(c, id="repeat_scan", severity="note") for c in checks if c.severity != "ok"]
    return image, alignment, [alignment.check("The second scan"), *with_role(notes, "Second scan")]


def _varied(
    name: str, ensemble: Ensemble, unchanged: _Way, ways: dict[str, _Way], study: Study
) -> VariedTract:
    settings, surfaces = study.case.differences, study.yardstick.lesions
    first = replace(ensemble, tracker=unchanged.tracker).track().bundle
    bundles = {
        key: replace(ensemble, tracker=way.tracker).track().bundle for key, way in ways.items()
    }
    reaches = {
        lesion: reach_of(
            [first] if len(first) else bundles.values(), surfaces[lesion], settings.near_mm
        )
        for lesion in lesions_near(name, study)
    }
    parts = {n: near(study.inputs.lesions[n], surfaces[n], mm) for n, mm in reaches.items()}
    voxel_mm = study.inputs.brain.least_voxel_mm
    variations = {}
    for key, bundle in bundles.items():
        pairs = pair_fibres(first, bundle, "seed")
        metrics = metrics_of(pairs, voxel_mm, settings.exact_voxels)
        tensors = unchanged.tensors, ways[key].tensors
        difference = difference_of(pairs, metrics, _SHOWN_TUBES, tensors, parts)
        margins = other_margins(bundle, name, study)
        if not ways[key].in_place:
            margins = {
                n: replace(m, nearer=False, under_interval=False) for n, m in margins.items()
            }
        variations[key] = Variation(difference, margins)
    return VariedTract(other_margins(first, name, study), reaches, variations)


def numbers(result: Variations, findings: Findings) -> dict[str, Any]:
    tracts = {focus.tract: _numbers(result.tracts.get(focus.tract)) for focus in findings.foci}
    return {
        "differences": {
            "algorithm": result.algorithm,
            "integrators": [INTEGRATORS[name] for name in result.integrators],
            "added_snr": result.added_snr,
            "registration": result.alignment and alignment_numbers(result.alignment),
        },
        "tracts": {name: {"differences": own} for name, own in tracts.items()},
    }


def _numbers(tract: VariedTract | None) -> dict[str, Any]:
    if tract is None:
        return {"changes": None, "reason": NOT_TRACKED_HERE}
    changes = {
        key: difference_numbers(own.difference)
        | {"margins": {lesion: asdict(margin) for lesion, margin in own.margins.items()}}
        for key, own in tract.variations.items()
    }
    return {
        "margins": {lesion: asdict(margin) for lesion, margin in tract.margins.items()},
        "near_lesion_mm": tract.reach_mm,
        "changes": changes,
        "reason": None,
    }


def save(result: Variations, findings: Findings, folder: Path) -> None:
    """All of it is in ``results.json`` and the figures."""
