"""The sweep's glyph tables and charts (Jiao 2012, Figures 5, 6, 8 and 9)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from reportgen.core.arrays import FloatArray
from reportgen.core.settings import Settings
from reportgen.drawing.camera import pixels, pixels_per_mm
from reportgen.drawing.layers import blank
from reportgen.drawing.layout import (
    LEGEND_MM,
    TITLE_MM,
    WIDTH_MM,
    FigureLayout,
    columns_of,
    legend_height,
    new_layout,
    stroke,
)
from reportgen.drawing.palette import INK, MUTED, as_hex, tint
from reportgen.drawing.picture import Picture
from reportgen.kernels.threads import ordered_map
from reportgen.sections.glyphs.figures.raster import stamp
from reportgen.sections.glyphs.figures.sprites import FROM_ABOVE, layer_keys, sip_glyph
from reportgen.sections.glyphs.studies.crossing import Crossing, Simulated, Sweep

_LINE = "#1763b0"
_MARKERS = "ovs^DPX*"
_LABELS_MM, _TALLEST_TABLE_MM, _LARGEST_CELL_MM = 10.0, 96.0, 30.0
_B_LABEL, _RATIO_LABEL = "b (s/mm²)", "Certain volume ratio"
_COMPONENTS = 10


def values_of(cells: Sequence[Simulated], key: str) -> list[float]:
    """The distinct values, in rising order, of one parameter of the cells' crossings."""
    return sorted({getattr(cell.crossing, key) for cell in cells})


def where(cells: Sequence[Simulated], **wanted: float) -> list[Simulated]:
    """The cells whose crossing has all the ``wanted`` parameter values."""
    return [c for c in cells if all(getattr(c.crossing, k) == v for k, v in wanted.items())]


def fibres_title(crossing: Crossing) -> str:
    """A title that gives the angle between a crossing's fibres and their weights."""
    return f"{crossing.angle_deg:g}°, weights {crossing.weight:g} : {1 - crossing.weight:.3g}"


def glyph_tables(name: str, tables: Sequence[Sequence[Simulated]]) -> Picture:
    """One or two tables of SIP glyphs, each with a row for a b-value and a column for an SNR."""
    lefts, width = columns_of(2)
    rows, columns = len(values_of(tables[0], "b")), len(values_of(tables[0], "snr"))
    cell = min((width - _LABELS_MM) / columns, _TALLEST_TABLE_MM / rows, _LARGEST_CELL_MM)
    top = TITLE_MM + 4
    with new_layout(top + rows * cell + LEGEND_MM) as layout:
        for left, cells in zip(lefts, tables, strict=False):
            layout.title(left, TITLE_MM, fibres_title(cells[0].crossing))
            _glyph_table(layout, cells, left + _LABELS_MM, top, cell)
        layout.legend(layer_keys(5))
        return layout.finish(name)


def _glyph_table(
    layout: FigureLayout, cells: Sequence[Simulated], left: float, top: float, cell_mm: float
) -> None:
    bs, snrs, step = values_of(cells, "b"), values_of(cells, "snr")[::-1], cell_mm * pixels_per_mm()
    picture = blank(pixels((len(snrs) * cell_mm, len(bs) * cell_mm)))
    glyphs = ordered_map(lambda c: sip_glyph(c.shapes, FROM_ABOVE, int(0.98 * step)), cells)
    for cell, glyph in zip(cells, glyphs, strict=True):
        column, row = snrs.index(cell.crossing.snr), bs.index(cell.crossing.b)
        stamp(picture, glyph, (column + 0.5) * step - 0.5, (row + 0.5) * step - 0.5)
    layout.image(left, top, picture)
    style = {"size": 7, "color": MUTED}
    for column, snr in enumerate(snrs):
        layout.text(
            left + (column + 0.5) * cell_mm, top - 0.7, f"SNR {snr:g}", ha="center", **style
        )
    for row, b in enumerate(bs):
        layout.text(
            left - _LABELS_MM, top + (row + 0.5) * cell_mm, f"b {b:g}", va="center", **style
        )


def _plot_ratios(axes: Axes, cells: Sequence[Simulated], key: str, **style: Any) -> None:
    xs = [getattr(cell.crossing, key) for cell in cells]
    axes.plot(xs, [cell.ratio for cell in cells], markersize=3, clip_on=False, **style)
    axes.set(ylim=(0, 1), xticks=xs[:: 1 + len(xs) // 7] if key == "b" else xs)
    axes.grid(True, axis="y")


def profile_chart(name: str, cells: Sequence[Simulated]) -> Picture:
    """Charts of the certain volume ratio against b and against SNR.

    They pass through the cell nearest to the paper's example.
    """

    def nearest(key: str, papers: float) -> float:
        return min(values_of(cells, key), key=lambda value: abs(value - papers))

    own = where(cells, angle_deg=nearest("angle_deg", 60), weight=nearest("weight", 0.5))
    b, snr = nearest("b", 3000), nearest("snr", 10)
    panels = (
        ("b", where(own, snr=snr), _B_LABEL, f"SNR {snr:g}"),
        ("snr", where(own, b=b), "SNR", f"b = {b:g}"),
    )
    lefts, width = columns_of(2)
    with new_layout(52) as layout:
        for left, (key, shown, label, fixed) in zip(lefts, panels, strict=True):
            layout.title(left, TITLE_MM, f"{fibres_title(own[0].crossing)}, {fixed}")
            axes = layout.axes((left + 11, TITLE_MM + 2, width - 15, 35))
            _plot_ratios(axes, shown, key, color=_LINE, marker="o")
            axes.set(xlabel=label, ylabel=_RATIO_LABEL, xmargin=0.08)
            for cell in shown:
                place, above = (getattr(cell.crossing, key), cell.ratio), cell.ratio < 0.93
                style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": 7}
                axes.annotate(f"{cell.ratio:.2f}", place, (0, 4 if above else -9), **style)
        return layout.finish(name)


def ratio_charts(name: str, cells: Sequence[Simulated]) -> Picture:
    """Charts of the certain volume ratio against b.

    There is a line for each SNR and a panel for each angle and weight.
    """
    angles, weights, snrs = (values_of(cells, key) for key in ("angle_deg", "weight", "snr"))
    shades = colormaps["viridis"](np.linspace(0.8, 0, len(snrs)))[:, :3]
    styles = {s: (as_hex(c), m) for s, c, m in zip(snrs, shades, _MARKERS, strict=False)}
    keys = [stroke(f"SNR {s:g}", c, marker=m, markersize=3) for s, (c, m) in styles.items()][::-1]
    pairs = [(angle, weight) for weight in weights for angle in angles]
    lefts, width = columns_of(min(max(len(angles), 2), 3))
    rows = -(-len(pairs) // len(lefts))
    height = min(46, 220 / rows)
    with new_layout(height * rows + legend_height(keys)) as layout:
        for index, (angle, weight) in enumerate(pairs):
            own, (row, column) = (
                where(cells, angle_deg=angle, weight=weight),
                divmod(index, len(lefts)),
            )
            left, top = lefts[column] + 11, height * row + TITLE_MM
            layout.title(left, top, fibres_title(own[0].crossing))
            axes = layout.axes((left, top + 1, width - 13, height - 16))
            for snr, (colour, marker) in styles.items():
                _plot_ratios(axes, where(own, snr=snr), "b", color=colour, marker=marker)
            axes.set(xlabel=_B_LABEL, ylabel="" if column else _RATIO_LABEL)
        layout.legend(keys)
        return layout.finish(name)


def variance_chart(name: str, explained: FloatArray) -> Picture:
    """Box plots, over the sweep's cells, of the variance that principal components explain.

    ``explained`` (cells, components) holds the cumulative shares.
    """
    with new_layout(52, WIDTH_MM * 0.7) as layout:
        axes = layout.axes((14, 2, layout.width_mm - 17, 40))
        thin = {"color": INK, "linewidth": 0.6}
        axes.boxplot(
            explained[:, :_COMPONENTS],
            whis=(0, 100),
            patch_artist=True,
            boxprops={"facecolor": tint(_LINE, 0.7), "edgecolor": INK, "linewidth": 0.6},
            medianprops={"color": _LINE, "linewidth": 1.4},
            whiskerprops=thin,
            capprops=thin,
        )
        axes.set(ylim=(0, 1), xlabel="Principal components", ylabel="Variance explained")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(True, axis="y")
        return layout.finish(name)


def draw_study(sweep: Sweep, settings: Settings) -> Iterator[Picture]:
    """The figures of the built-in study ``sip-sweep``: its charts, then its glyph tables."""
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
