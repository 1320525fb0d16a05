"""Where a report's glyph grids go."""

from collections import Counter

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.errors import InputError
from reportgen.margins.analysis import PatientAnalysis
from reportgen.margins.tract import TractLesionPair
from reportgen.sections.glyphs.grid import PLANE_NAMES, best_axis, patch_around, surroundings
from reportgen.sections.glyphs.result import GlyphPlace
from reportgen.sections.glyphs.settings import GlyphSettings

_NEAR_TRACT_MM = 10.0
_NEAR_LESION_MM = 40.0


def glyph_places(analysis: PatientAnalysis) -> list[GlyphPlace]:
    """Where the grids go: at the user's points, or else at the nearest tract-lesion pairs."""
    settings = analysis.options.table(GlyphSettings)
    if settings.at:
        return [_chosen(analysis, n, np.array(at)) for n, at in enumerate(settings.at, 1)]
    count = settings.count or (2 if len(analysis.lesions) > 1 else 1)
    return [_at_pair(analysis, pair) for pair in _nearest_first(analysis)[:count]]


def _nearest_first(analysis: PatientAnalysis) -> list[TractLesionPair]:
    """Every lesion's nearest tract comes before any lesion's second."""
    seen: Counter[str | None] = Counter()
    ranks = []
    for pair in analysis.pairs:
        margin = analysis.tracts[pair.tract].margin(pair.lesion) if pair.lesion else None
        ranks.append((seen[pair.lesion], margin.median_mm if margin else 0.0))
        seen[pair.lesion] += 1
    return [analysis.pairs[i] for i in sorted(range(len(ranks)), key=ranks.__getitem__)]


def _at_pair(analysis: PatientAnalysis, pair: TractLesionPair) -> GlyphPlace:
    approach = pair.approach
    tangent = approach.tangent if approach else _tangent(pair.course, pair.centre)
    gap = approach.on_tract - approach.on_lesion if approach else None
    names = pair.tract, pair.model, pair.lesion
    return _place(analysis, pair.stem, pair.centre, (tangent, gap), names, False)


def _chosen(analysis: PatientAnalysis, number: int, point: FloatArray) -> GlyphPlace:
    """With the tract and the lesion that lie near the point, if any do."""
    if not analysis.preprocessed.fit.brain.nearest(point):
        raise InputError(
            f"[glyphs] at = [{', '.join(f'{mm:g}' for mm in point)}] lies outside the brain.",
            "Give world coordinates in mm (RAS+), not voxel indices.",
        )
    tracts = {
        (name, model): float(np.linalg.norm(points - point, axis=1).min())
        for name, tract in analysis.tracts.items()
        if (model := tract.leading_model()) and len(points := tract.ensembles[model].sample.points)
    }
    lesions = {n: float(s.to_points(point[None])[0]) for n, s in analysis.targets.lesions.items()}
    near_tracts = [key for key, mm in tracts.items() if mm <= _NEAR_TRACT_MM]
    near_lesions = [name for name, mm in lesions.items() if mm <= _NEAR_LESION_MM]
    tract, model = min(near_tracts, key=tracts.__getitem__) if near_tracts else (None, None)
    names = tract, model, min(near_lesions, key=lesions.__getitem__, default=None)
    return _place(analysis, f"place_{number}", point, (None, None), names, True)


def _tangent(course: FloatArray, point: FloatArray) -> FloatArray:
    return np.gradient(course, axis=0)[np.argmin(np.linalg.norm(course - point, axis=1))]


def _place(
    analysis: PatientAnalysis,
    stem: str,
    point: FloatArray,
    tangent_and_gap: tuple[FloatArray | None, FloatArray | None],
    names: tuple[str | None, str | None, str | None],
    chosen_by_user: bool,
) -> GlyphPlace:
    settings, fit, lesion = (
        analysis.options.table(GlyphSettings),
        analysis.preprocessed.fit,
        names[2],
    )
    if settings.plane == "auto":
        axis = best_axis(fit, point, *tangent_and_gap)
    else:
        axis = PLANE_NAMES.index(settings.plane)
    patch = patch_around(fit.brain, point, axis, settings.rows, settings.columns)
    region = analysis.lesions[lesion] if lesion else None
    mapped = surroundings(fit.brain, patch, point, region, settings.map_border_mm)
    return GlyphPlace(stem, point, patch, mapped, *names, chosen_by_user)
