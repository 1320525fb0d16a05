"""The section on six trackers is tables alone."""

from reportgen.report.comparison_sections import TrackerTable
from reportgen.report.studio import Studio


def draw(tables: dict[str, TrackerTable], studio: Studio) -> dict[str, object]:
    return {}
