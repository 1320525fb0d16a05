"""Each fibre's confidence, for the illustrative intervals."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from reportgen.core.checks import Check
from reportgen.io.output_folder import file_stem
from reportgen.io.tractograms import write_trx
from reportgen.pipeline.study import Study
from reportgen.report.findings import Findings
from reportgen.report.tract_checks import DISAGREEMENT_MM
from reportgen.tracking.contrack import sample_pathways
from reportgen.tracking.contrack_score import BinghamField, bingham_field
from reportgen.uncertainty.confidence import fibre_confidence, scaled_confidence
from reportgen.uncertainty.fixed_margin import fixed_margin
from reportgen.uncertainty.intervals import split_into_intervals
from reportgen.uncertainty.margin import replicate_margin
from reportgen.uncertainty.ranking import Ranking, Rankings, given_confidence

Result = Rankings

FLUID_DIFFUSIVITY = 2.0
_LEAST_PATHS = 10


def compute(study: Study) -> tuple[Rankings, list[Check]]:
    shown = {(focus.tract, focus.model) for focus in study.foci}
    field = cache(lambda: contrack_field(study))
    rankings: Rankings = {}
    checks = []
    for name, model in sorted(shown):
        title, ensemble = study.tracts[name].title, study.tracts[name].ensembles[model]
        measure, sample = study.case.intervals.confidence, ensemble.sample
        ranking, obstacle = None, ""
        if measure == "contrack":
            ranking, obstacle = _by_contrack(study, name, model, field())
        elif measure in ("auto", "given") and "confidence" in sample.values:
            ranking = Ranking("given", given_confidence(sample.values["confidence"]))
        elif measure == "given":
            obstacle = "it carries no confidence values"
        if ranking is None:
            distance = "end_points" if measure == "end_points" else "closest_points"
            ranking = Ranking(distance, fibre_confidence(sample, distance))
        if obstacle:
            message = f"{title}: its fibres are ranked by closest points instead, since {obstacle}."
            checks.append(Check("confidence_measure", "warning", message))
        for lesion, paths_mm in (ranking.path_margins_mm or {}).items():
            if paths_mm < ensemble.margins[lesion].median_mm - DISAGREEMENT_MM:
                message = (
                    f"{title}: ConTrack can cross oedema, and finds paths {paths_mm:.1f} mm "
                    f"from {lesion}, nearer than the margin. They may be real fibres."
                )
                checks.append(Check("contrack_nearer", "warning", message))
        ranking = _with_fixed_margin(ranking, study, name, model)
        if ranking.has_two_peaks:
            message = (
                f"{title}: fibre confidence has two peaks, so its fibres may split into two "
                "bundles. The less confident one need not be the less likely."
            )
            checks.append(Check("confidence_two_peaks", "warning", message))
        rankings.setdefault(name, {})[model] = ranking
    return rankings, checks


def contrack_field(study: Study) -> BinghamField:
    """White matter is where FA is high enough, and near a lesion whatever is not fluid."""
    fit, settings = study.quality.fit, study.case.contrack
    white = fit.anisotropy().data >= settings.min_anisotropy
    diffusivity = fit.tensors.data[..., :3].mean(axis=-1)
    doubtful = np.argwhere(~white & (diffusivity > 0) & (diffusivity < FLUID_DIFFUSIVITY))
    for surface in study.yardstick.lesions.values():
        near = surface.to_points(fit.brain.to_world(doubtful)) < settings.oedema_mm
        white[tuple(doubtful[near].T)] = True
    return bingham_field(fit, study.replicates.bootstrap, white, settings)


def _by_contrack(
    study: Study, name: str, model: str, field: BinghamField
) -> tuple[Ranking | None, str]:
    ensemble = study.ensembles.get(name, {}).get(model)
    if ensemble is None or not ensemble.tract.include:
        return None, "ConTrack needs a seed and an include region"
    found = sample_pathways(ensemble.tract, field, study.case.contrack, study.case.bootstrap.seed)
    if len(found.paths) < _LEAST_PATHS:
        return None, f"ConTrack kept {len(found.paths)} paths from {found.attempts:,} attempts"
    scores, by = found.paths.values["score"], study.yardstick
    margins = {n: replicate_margin(found.paths, s, by.percentile)[0] for n, s in by.lesions.items()}
    confidence = scaled_confidence(scores.max() - scores)
    return Ranking("contrack", confidence, found.paths, found.ends, margins), ""


def _with_fixed_margin(ranking: Ranking, study: Study, name: str, model: str) -> Ranking:
    ensemble = study.tracts[name].ensembles[model]
    if len(ensemble.counts) == 1 or not len(ensemble.measured):
        return ranking
    width = study.case.intervals.fixed_margin_mm
    return replace(ranking, fixed_margin=fixed_margin(ensemble.measured, ensemble.sample, width))


def numbers(rankings: Rankings, findings: Findings) -> dict[str, Any]:
    tracts = {}
    for name, by_model in rankings.items():
        own = {model: {"intervals": _numbers(r, findings)} for model, r in by_model.items()}
        tracts[name] = own.get(findings.tracts[name].leading_model() or "", {}) | {"by_model": own}
    return {"tracts": tracts}


def _numbers(ranking: Ranking, findings: Findings) -> dict[str, Any]:
    settings, fixed = findings.options.intervals, ranking.fixed_margin
    intervals = split_into_intervals(ranking.confidence, settings.by, settings.edges)
    return {
        "measure": ranking.measure,
        "fibres": len(ranking.confidence),
        "by": settings.by,
        "bounds": intervals.bounds,
        "counts": intervals.counts,
        "lowest_confidence": intervals.lowest_confidence,
        "two_peaks": ranking.has_two_peaks,
        "contrack": ranking.paths and {"ends": ranking.ends, "margin_mm": ranking.path_margins_mm},
        "fixed_margin": fixed
        and {
            "width_mm": fixed.width_mm,
            "missed_streamlines": fixed.missed_streamlines,
            "missed_length": fixed.missed_length,
        },
    }


def save(rankings: Rankings, findings: Findings, folder: Path) -> None:
    for name, by_model in rankings.items():
        for ranking in by_model.values():
            if ranking.paths:
                paths = ranking.paths.with_values(confidence=ranking.confidence)
                path = folder / "tracts" / f"{file_stem(name)}_contrack.trx"
                write_trx(paths, path, findings.images.brain)
