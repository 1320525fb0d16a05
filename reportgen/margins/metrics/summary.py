"""Every distance between two bundles."""

from dataclasses import dataclass
from typing import Any

from reportgen.core.bundle import Bundle
from reportgen.margins.metrics.current import squared_current_distance
from reportgen.margins.metrics.fibre_pairs import FibrePairs, pair_fibres
from reportgen.margins.metrics.orientation import oriented_alike
from reportgen.margins.metrics.pairing import Pairing
from reportgen.margins.metrics.transport import EXACT_VOXELS, earth_movers_distance
from reportgen.margins.metrics.visit_map import Overlay, dice, overlay, visit_map, weighted_dice


@dataclass(frozen=True)
class Metrics:
    """The distances and overlaps between two bundles (Jiao 2010).

    ``current`` is a squared norm. ``reason`` says why any value is None.
    """

    pairing: Pairing
    voxel_mm: float
    area_mm2: float | None = None
    frechet_mm: float | None = None
    mean_closest_mm: float | None = None
    arc_length_mm: float | None = None
    pointwise_mm: float | None = None
    emd_mm: float | None = None
    emd_error_mm: float | None = None
    current: float | None = None
    dice: float | None = None
    weighted_dice: float | None = None
    reason: str | None = None


def overlaid(first: Bundle, second: Bundle, voxel_mm: float) -> Overlay:
    """The visit maps of two bundles on common voxels, with their streamlines oriented alike."""
    return overlay(*(visit_map(bundle, voxel_mm) for bundle in oriented_alike([first, second])))


def bundle_metrics(
    first: Bundle,
    second: Bundle,
    pairing: Pairing = "nearest",
    voxel_mm: float = 2.0,
    exact_voxels: int = EXACT_VOXELS,
) -> Metrics:
    """Every distance and overlap between two bundles."""
    return metrics_of(pair_fibres(first, second, pairing), voxel_mm, exact_voxels)


def metrics_of(
    pairs: FibrePairs,
    voxel_mm: float,
    exact_voxels: int = EXACT_VOXELS,
    whole: tuple[Bundle, Bundle] | None = None,
) -> Metrics:
    """Every distance and overlap between two bundles whose fibres are already paired.

    If only samples were paired, ``whole`` holds the bundles that the visit maps are made of.
    """
    first, second = whole or (side.bundle for side in pairs.sides)
    if not len(first) or not len(second):
        return Metrics(pairs.pairing, voxel_mm, reason="One of the bundles has no streamlines.")
    maps = overlaid(first, second, voxel_mm)
    emd, error = earth_movers_distance(maps, voxel_mm, exact_voxels)
    means: dict[str, Any] = pairs.means()
    return Metrics(
        pairs.pairing,
        voxel_mm,
        **means,
        emd_mm=emd,
        emd_error_mm=error,
        current=squared_current_distance(maps),
        dice=dice(maps),
        weighted_dice=weighted_dice(maps),
        reason=None if pairs.sides[0].paired.any() else "No seed has a streamline in both bundles.",
    )
