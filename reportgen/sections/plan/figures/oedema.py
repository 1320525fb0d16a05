"""The oedema study's chart: each margin with oedema against the same margin without."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from reportgen.drawing.layout import LEGEND_MM, TITLE_MM, new_layout, stroke
from reportgen.drawing.palette import MUTED, RULE, tint
from reportgen.drawing.picture import Picture

_THROUGH, _FIXED = "#1763b0", "#c8671f"
_HEIGHT_MM, _END_MM = 66.0, 20.0


def recovery_chart(trials: Sequence[Mapping[str, Any]]) -> Picture:
    """Moderate and dense oedema side by side. A tract that was lost stands at the top edge."""
    panels = {"Moderate oedema": ("oedema", "far"), "Dense oedema": ("dense",)}
    with new_layout(TITLE_MM + _HEIGHT_MM + LEGEND_MM) as layout:
        for left, (title, kinds) in zip((0, 90), panels.items(), strict=True):
            layout.title(left, TITLE_MM, title)
            axes = layout.axes((left + 11, TITLE_MM + 2, 70, _HEIGHT_MM - 12))
            axes.plot([0, _END_MM], [0, _END_MM], color=RULE, linewidth=0.8)
            for trial in trials:
                if trial["kind"] in kinds and trial["reference"]["median_mm"] is not None:
                    _mark(axes, trial)
            ticks = range(0, int(_END_MM) + 1, 5)
            axes.set(xlim=(0, _END_MM), ylim=(0, _END_MM), xticks=ticks, yticks=ticks)
            axes.set(xlabel="Margin without oedema (mm)", ylabel="Margin with oedema (mm)")
        layout.legend([
            stroke("Margin", _THROUGH, 0, marker="o", markersize=3.5),
            stroke("Down to its lower bound", tint(_THROUGH, 0.6), 0.9),
            stroke("With a fixed stopping level", _FIXED, 0, marker="x", markersize=3.5),
            stroke("Lost, or off the scale", MUTED, 0, marker="^", markersize=3.5),
        ])  # fmt: skip
        return layout.finish("oedema")


def _mark(axes: Axes, trial: Mapping[str, Any]) -> None:
    truth, bound = min(trial["reference"]["median_mm"], _END_MM), trial["reading"]["lower_bound_mm"]
    for key, colour, marker in (("fixed_level", _FIXED, "x"), ("reading", _THROUGH, "o")):
        if trial[key]:
            found = trial[key]["median_mm"]
            height = _END_MM if found is None else min(found, _END_MM)
            marker = "^" if height == _END_MM else marker
            axes.plot(truth, height, marker, color=colour, markersize=3.2, clip_on=False)
    if bound is not None:
        axes.plot([truth] * 2, [bound, height], color=tint(_THROUGH, 0.6), linewidth=0.6, zorder=1)
