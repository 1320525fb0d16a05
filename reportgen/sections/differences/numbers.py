"""A difference between two bundles, as ``results.json`` holds it."""

from dataclasses import asdict

from reportgen.io.output.results import Numbers
from reportgen.sections.differences.difference import Difference, Spread
from reportgen.sections.differences.tensor_images import Alignment


def difference_numbers(difference: Difference) -> Numbers:
    """A difference's metrics, counts and spreads, as ``results.json`` holds them."""
    return {
        "metrics": asdict(difference.metrics),
        "streamlines": difference.streamlines,
        "unpaired": difference.unpaired,
        "whole": _spread(difference.whole),
        "parts": {name: _spread(spread) for name, spread in difference.parts.items()},
    }


def _spread(spread: Spread | None) -> Numbers:
    local = {
        name: {
            "median": spread and spread.local[key].median_mm,
            "p95": spread and spread.local[key].p95_mm,
        }
        for name, key in (("distance_mm", "distance"), ("area_mm2_per_mm", "area"))
    }
    reason = None if spread else "No fibre runs there."
    if spread and spread.local["distance"].median_mm is None:
        reason = "No fibre there has a partner."
    return {
        "within_mm": spread and spread.within_mm,
        "unpaired_share": spread and spread.unpaired_share,
        **local,
        "reason": reason,
    }


def alignment_numbers(alignment: Alignment) -> Numbers:
    """The rigid registration of a second scan, as ``results.json`` holds it."""
    fit = alignment.fit
    return {
        "second_to_first": fit.moving_to_fixed.round(6),
        "shift_mm": fit.shift_mm,
        "angle_deg": fit.angle_deg,
        "score": fit.score,
        "coverage": alignment.coverage,
    }
