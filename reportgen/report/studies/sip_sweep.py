"""The sweep's charts, and then a glyph table for each angle and weight."""

from collections.abc import Iterator

from reportgen.core.settings import Settings
from reportgen.render.picture import Picture
from reportgen.render.sip_sweep_figures import (
    glyph_tables,
    profile_chart,
    ratio_charts,
    values_of,
    variance_chart,
    where,
)
from reportgen.uncertainty.sip_crossing import Sweep


def draw(sweep: Sweep, settings: Settings) -> Iterator[Picture]:
    cells = sweep.cells
    yield profile_chart("ratio_by_b_and_snr", cells)
    yield ratio_charts("ratios", cells)
    yield variance_chart("explained_variance", sweep.explained)
    tables = [
        where(cells, angle_deg=angle, weight=weight)
        for angle in values_of(cells, "angle_deg")
        for weight in values_of(cells, "weight")
    ]
    for number, first in enumerate(range(0, len(tables), 2), 1):
        yield glyph_tables(f"glyph_table_{number}", tables[first : first + 2])
