"""Every tract's margin and interval on one axis."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reportgen.drawing.layout import new_layout, shortened, stroke
from reportgen.drawing.palette import INK, MUTED, RULE
from reportgen.drawing.picture import Picture
from reportgen.margins.margin import Margin

_FAR_MM = 30


@dataclass(frozen=True, eq=False)
class IntervalRow:
    """One tract's margin to one lesion, as a row of the plot.

    ``margin`` is None for a tract that was not found.
    """

    tract: str
    lesion: str
    colour: str
    margin: Margin | None


@dataclass(frozen=True)
class Axis:
    """The plot's distance axis, from 0 to ``end`` mm.

    What lies further off is drawn as an arrow.
    """

    end: float
    ticks: tuple[float, ...]


def interval_axis(rows: Sequence[IntervalRow], references: Sequence[float]) -> Axis:
    """An axis just long enough for the near tracts, so that the far ones do not squeeze them."""
    highs = sorted(row.margin.interval_mm[1] for row in rows if row.margin)
    wanted = max([*references, *highs[:1], *(high for high in highs if high <= _FAR_MM)])
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, 1.04 * wanted)
    return Axis(float(ticks[-1]), tuple(map(float, ticks)))


def interval_plot(rows: Sequence[IntervalRow], references: Sequence[float]) -> Picture:
    """A chart of each row's margin, 95% interval and nearest fibre, with reference distances."""
    axis, height = interval_axis(rows, references), 7 * len(rows)
    several = len({row.lesion for row in rows}) > 1
    with new_layout(height + 18) as layout:
        axes = layout.axes((62, 2, 108, height))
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
        layout.legend(keys)
        return layout.finish("margins")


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
