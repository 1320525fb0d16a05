"""Streamtubes that show how uncertain the fibre direction is along each near tract."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from reportgen.core.arrays import BoolArray
from reportgen.core.checks import Check
from reportgen.core.polyline import arc_lengths
from reportgen.core.volume import Volume
from reportgen.io.tube_ply import write_ply
from reportgen.models.sticks import StickFit, fit_sticks, stick_obstacle
from reportgen.pipeline.study import Study
from reportgen.render.tube_geometry import build_tubes
from reportgen.render.tube_sections import red_to_white, sections_across
from reportgen.report.findings import Findings, Focus
from reportgen.tracking.multifibre import MultifibreTracker, least_fractional_anisotropy
from reportgen.uncertainty.hifive import planar_scatter_uncertainties
from reportgen.uncertainty.hifive_field import stick_descriptors, tensor_descriptors
from reportgen.uncertainty.hifive_tracking import ENDINGS, ModeRules, track_modes
from reportgen.uncertainty.tube_findings import (
    KEY_SPREADS_DEG,
    NEAR_MM,
    TractTubes,
    TubeFindings,
    summarised,
)
from reportgen.uncertainty.tube_seeding import seeded_tubes

Result = TubeFindings

_LEAST_PROBABILITY = 0.05


def compute(study: Study) -> tuple[TubeFindings, list[Check]]:
    settings, tracking, brain = study.case.tubes, study.case.tracking, study.quality.fit.brain
    ensembles = [study.tracts[focus.tract].ensembles[focus.model] for focus in study.foci]
    reaches = [_reach(ensemble.probability) for ensemble in ensembles]
    wanted = brain.with_data(np.any([np.zeros(brain.shape, bool), *reaches], axis=0) & brain.data)
    limits = least_fractional_anisotropy(tracking), settings.replicates
    if sticks := _sticks(study):
        field = stick_descriptors(sticks, wanted, *limits, settings.reassign)
    else:
        field = tensor_descriptors(study.quality.fit, study.replicates.bootstrap, wanted, *limits)
    rules = ModeRules(
        settings.step_mm,
        float(tracking.max_angle_deg),
        settings.max_uncertainty,
        float(tracking.max_length_mm),
    )
    tracts = {}
    for focus, ensemble, reach in zip(study.foci, ensembles, reaches, strict=True):
        where = ensemble.sample, ensemble.probability, focus.centre
        track = partial(track_modes, field, reach, rules=rules)
        tracks = seeded_tubes(*where, settings.count, settings.spacing_mm, track)
        tracts[focus.stem] = summarised(tracks, focus.course, focus.centre)
    return TubeFindings(
        "multifibre" if sticks else "tensor", field.descriptors.shape[1], tracts
    ), []


def _reach(probability: Volume) -> BoolArray:
    """The tract's voxels. Tubes end there, and so keep to their tract."""
    return np.asarray(probability.data >= _LEAST_PROBABILITY * probability.data.max())


def _sticks(study: Study) -> StickFit | None:
    """None if the multi-fibre model is not wanted, or the scan cannot support it."""
    tracker, case, quality = study.trackers.get("multifibre"), study.case, study.quality
    if isinstance(tracker, MultifibreTracker):
        return tracker.sticks
    if "multifibre" not in case.tracking.models or stick_obstacle(quality.scan.gradients):
        return None
    return fit_sticks(quality.scan, quality.fit.brain, case.bootstrap, case.multifibre)


def numbers(result: TubeFindings, findings: Findings) -> dict[str, Any]:
    key = {f"{spread:g}": planar_scatter_uncertainties(spread) for spread in KEY_SPREADS_DEG}
    own = [_numbers(focus, result.tracts[focus.stem]) for focus in findings.foci]
    general = {"model": result.model, "most_sticks": result.most_sticks, "near_mm": NEAR_MM}
    return {"tubes": general | {"uncertainty_of_planar_scatter_deg": key, "tracts": own}}


def _numbers(focus: Focus, tubes: TractTubes) -> dict[str, Any]:
    reached = np.isfinite(tubes.profile[0, 1])
    reason = None if tubes.at_centre else f"no tube comes within {NEAR_MM:g} mm of that point"
    return {
        "name": focus.stem,
        "tract": focus.tract,
        "lesion": focus.lesion,
        "tubes": len(tubes.tracks.bundle),
        "ends": dict(zip(ENDINGS, tubes.tracks.endings, strict=True)),
        "point_mm": focus.centre,
        "uncertainty_at_point": tubes.at_centre,
        "reason": reason,
        "profile": {
            "position_mm": arc_lengths(focus.course)[reached],
            "larger": tubes.profile[0, 1, reached],
            "smaller": tubes.profile[1, 1, reached],
        },
    }


def save(result: TubeFindings, findings: Findings, folder: Path) -> None:
    settings = findings.options.tubes
    for stem, tubes in result.tracts.items() if settings.export else ():
        if len(bundle := tubes.tracks.bundle):
            sections = sections_across(bundle, tubes.tracks.smoothed_tensors(settings.smoothing_mm))
            mesh = build_tubes(bundle, sections, settings.style(), settings.sides).welded()
            colours = red_to_white(sections.ratios)[mesh.sources]
            (folder / "meshes").mkdir(exist_ok=True)
            write_ply(
                folder / "meshes" / f"{stem}_tubes.ply", mesh.vertices, mesh.triangles, colours
            )
