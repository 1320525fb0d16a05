"""Charts of margins and of the scan's quality."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.polyline import arc_lengths
from reportgen.render.palette import INK, LESION, MUTED, RULE, tint
from reportgen.render.picture import Picture
from reportgen.render.sheet import LEGEND_MM, TITLE_MM, new_sheet, shortened, stroke, swatch
from reportgen.uncertainty.approach import Approach
from reportgen.uncertainty.margin import Margin

_ENDS = (("left", "right"), ("back", "front"), ("lower", "upper"))
_FAR_MM = 30
_PROFILE_MM = 20


@dataclass(frozen=True, eq=False)
class IntervalRow:
    tract: str
    lesion: str
    colour: str
    margin: Margin | None


@dataclass(frozen=True)
class Axis:
    """From 0 to ``end``. What lies further off is drawn as an arrow."""

    end: float
    ticks: tuple[float, ...]


def interval_axis(rows: Sequence[IntervalRow], references: Sequence[float]) -> Axis:
    """Long enough for the near tracts, so that the far ones do not squeeze them."""
    highs = sorted(row.margin.interval_mm[1] for row in rows if row.margin)
    wanted = max([*references, *highs[:1], *(high for high in highs if high <= _FAR_MM)])
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, 1.04 * wanted)
    return Axis(float(ticks[-1]), tuple(map(float, ticks)))


def interval_plot(rows: Sequence[IntervalRow], references: Sequence[float]) -> Picture:
    axis, height = interval_axis(rows, references), 7 * len(rows)
    several = len({row.lesion for row in rows}) > 1
    with new_sheet(height + 18) as sheet:
        axes = sheet.axes((62, 2, 108, height))
        for y, row in enumerate(rows):
            _interval_row(axes, y, row, axis)
        for distance in references:
            axes.axvline(distance, color=RULE, linewidth=0.6, zorder=0)
        labels = [shortened(row.tract + f", {row.lesion}" * several) for row in rows]
        axes.set_yticks(range(len(rows)), labels, color=INK)
        axes.set(xlim=(0, axis.end), xticks=axis.ticks, ylim=(len(rows) - 0.5, -0.5))
        axes.set_xlabel("Distance from the lesion (mm)")
        keys = [
            stroke(
                "Margin and 95% interval", MUTED, 3, marker="o", markerfacecolor=INK, markersize=4
            ),
            stroke("Nearest fibre", INK, 0, marker="|"),
            stroke("Reference distances", RULE),
        ]
        sheet.legend(keys)
        return sheet.finish("margins")


def _interval_row(axes: Axes, y: int, row: IntervalRow, axis: Axis) -> None:
    margin = row.margin
    if margin is None or margin.median_mm > axis.end:
        words = f"{margin.median_mm:.0f} mm →" if margin else "not found"
        axes.text(axis.end, y, words, ha="right", va="center", color=MUTED)
    if margin:
        axes.plot(margin.interval_mm, [y, y], color=row.colour, linewidth=4, solid_capstyle="butt")
        inside = margin.median_mm <= axis.end
        axes.plot(margin.median_mm, y, "o", color=INK, markersize=4, clip_on=not inside)
        axes.plot(margin.nearest_fibre_mm, y, "|", color=INK, markersize=7)


def margin_charts(
    name: str, margin: Margin, course: FloatArray, approach: Approach, colour: str
) -> Picture:
    """The margin's histogram over replicates, and the distance along the tract."""
    with new_sheet(TITLE_MM + 38 + LEGEND_MM) as sheet:
        sheet.title(0, TITLE_MM, "The margin in each replicate")
        sheet.legend(_histogram(sheet.axes((12.5, TITLE_MM + 1, 69, 28)), margin, colour))
        sheet.title(90, TITLE_MM, "Distance along the tract")
        keys = _profile(sheet.axes((100, TITLE_MM + 1, 72, 28)), course, approach, colour)
        sheet.legend(keys, left=90)
        return sheet.finish(name)


def _histogram(axes: Axes, margin: Margin, colour: str) -> list[Artist]:
    values = margin.margins_mm
    start = max(0.0, float(margin.nearest_fibres_mm.min()) - 0.5)
    bins = MaxNLocator(45, steps=[1, 2, 2.5, 5, 10])
    edges = np.array(bins.tick_values(start, max(values.max() + 0.5, start + 2)))
    edges = edges[edges >= 0]
    weights = np.full(len(values), 1 / len(values))
    axes.hist(values, edges.tolist(), weights=weights, color=colour, rwidth=0.88)
    nearest = np.histogram(margin.nearest_fibres_mm, edges, weights=weights)[0]
    axes.stairs(nearest, edges, color=INK, linewidth=0.6)
    keys: list[Artist] = [swatch("Margin", colour), stroke("Nearest fibre", INK, 0.6)]
    if margin.has_spread:
        axes.axvspan(*margin.interval_mm, color=tint(colour, 0.86), zorder=0, linewidth=0)
        keys.append(swatch("95% interval", tint(colour, 0.86)))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(
        xlim=(edges[0], edges[-1]), xlabel="Distance from the lesion (mm)", ylabel="Replicates"
    )
    return keys


def along_label(course: FloatArray) -> str:
    axis = int(np.argmax(np.abs(course[-1] - course[0])))
    return "Position from its {} end to its {} end (mm)".format(*_ENDS[axis])


def _profile(axes: Axes, course: FloatArray, approach: Approach, colour: str) -> list[Artist]:
    along, (low, median, high) = arc_lengths(course), approach.profile_mm
    axes.fill_between(along, low, high, color=tint(colour, 0.7), linewidth=0)
    axes.plot(along, median, color=tint(colour, -0.15))
    axes.axvline(along[approach.station], color=INK, linewidth=0.6, linestyle=(0, (3, 2)))
    # Only the near stretch matters, and the far ends would flatten it.
    top = float(np.min(median, initial=1e3, where=np.isfinite(median))) + _PROFILE_MM
    near = along[(low < top) | (np.arange(len(along)) == approach.station)]
    stretch = max(near.min() - 4, 0), min(near.max() + 4, max(along[-1], 1))
    axes.set(xlim=stretch, ylim=(0, top), xlabel=along_label(course))
    axes.set_ylabel("To the lesion (mm)")
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.grid(axis="y")
    return [
        stroke("Nearest fibre", tint(colour, -0.15)),
        swatch("5 to 95%", tint(colour, 0.7)),
        stroke("Closest approach", INK, 0.6, linestyle=(0, (3, 2))),
    ]


def motion_chart(displacement_mm: FloatArray, dropped: IntArray, warning_mm: float) -> Picture:
    volumes, moved = np.arange(1, len(displacement_mm) + 1), np.asarray(displacement_mm)
    with new_sheet(27 + LEGEND_MM) as sheet:
        axes = sheet.axes((11, 1.5, 161, 17))
        axes.bar(volumes, moved, color=tint(MUTED, 0.35), width=0.7)
        axes.axhline(warning_mm, color=LESION, linewidth=0.7, linestyle=(0, (3, 2)))
        keys = [
            swatch("Head displacement", tint(MUTED, 0.35)),
            stroke("Warning level", LESION, 0.7, linestyle=(0, (3, 2))),
        ]
        top = 1.25 * max(moved.max(), warning_mm)
        if len(bad := np.flatnonzero(dropped)):
            axes.plot(volumes[bad], moved[bad] + 0.1 * top, "v", color=INK, markersize=3.5)
            keys.append(stroke("Slices dropped out", INK, 0, marker="v", markersize=3.5))
        axes.set(xlim=(0.4, len(volumes) + 0.6), ylim=(0, top), xlabel="Volume", ylabel="mm")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        sheet.legend(keys)
        return sheet.finish("motion")
