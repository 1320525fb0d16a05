"""The table of the distances between fibres by which confidence can be ranked."""

from dataclasses import dataclass

from reportgen.margins.distances.central_fibre import Distances
from reportgen.tracking.fibre_distances import closest_point_distances, end_point_distances


@dataclass(frozen=True)
class FibreDistance:
    """One distance between fibres, and the words for it in the report."""

    between: Distances
    title: str
    """Fills the phrase "the least summed ... distance"."""
    compares: str = "course is"
    """Ends the phrase "ranked by how typical their ..."."""


DISTANCES = {
    "closest_points": FibreDistance(closest_point_distances, "mean closest-point"),
    "end_points": FibreDistance(end_point_distances, "end-point", "end points are"),
}
DEFAULT_DISTANCE = "closest_points"
