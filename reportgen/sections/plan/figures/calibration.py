"""How often intervals and lower bounds held, against their targets."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.ticker import PercentFormatter

from reportgen.core.settings import Settings
from reportgen.drawing.layout import LEGEND_MM, TITLE_MM, new_layout, stroke, swatch
from reportgen.drawing.palette import INK, tint
from reportgen.drawing.picture import Picture
from reportgen.margins.tract import LEADING
from reportgen.tracking.model_registry import MODELS

_MARKS = cycle([("#1763b0", "o", -0.2), ("#c8671f", "s", 0.0), ("#7a4fb0", "^", 0.1)])
_MODELS = {name: (model.title.capitalize(), *next(_MARKS)) for name, model in MODELS.items()}
_MODELS[LEADING] = "The nearer of the two" if len(MODELS) == 2 else "The nearest", INK, "D", 0.2
_TARGET = tint("#12a085", 0.85)
_ROW_MM = 44


def calibration_chart(rows: Sequence[Mapping[str, Any]], targets: Mapping[str, Any]) -> Picture:
    """A chart of how often the 95% interval and the lower bound held, by protocol and model."""

    def kind(row: Mapping[str, Any]) -> str:
        processing = "" if row["processing"] == "none" else f"\n{row['processing']}"
        return f"{row['directions']} directions\nSNR {row['snr']:g}{processing}"

    kinds = list(dict.fromkeys(map(kind, rows)))
    panels = (
        ("The 95% interval holds the noise-free margin", "coverage", "coverage_error"),
        ("The lower bound is under it", "lower_bound_holds", "lower_bound_error"),
    )
    with new_layout(2 * (TITLE_MM + _ROW_MM) + LEGEND_MM) as layout:
        for index, (title, key, error) in enumerate(panels):
            top = TITLE_MM + index * (TITLE_MM + _ROW_MM)
            layout.title(0, top, title)
            axes = layout.axes((9, top + 1, 164, _ROW_MM - 13))
            axes.axhspan(*targets[key], color=_TARGET, linewidth=0)
            for row in rows:
                _, colour, marker, shift = _MODELS[row["model"]]
                place = kinds.index(kind(row)) + shift
                style: dict[str, Any] = {"color": colour, "markersize": 3.5}
                axes.errorbar(
                    place, row[key], 2 * row[error], marker=marker, linewidth=0.8, **style
                )
            axes.set_xticks(range(len(kinds)), kinds, color=INK, size=min(8, 72 / len(kinds)))
            lowest = min(0.85, *(row[key] - 2 * row[error] for row in rows))
            axes.set(xlim=(-0.5, len(kinds) - 0.5), ylim=(max(lowest - 0.02, -0.02), 1.01))
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
        models = [_MODELS[model] for model in dict.fromkeys(row["model"] for row in rows)]
        keys = [
            stroke(name, colour, 0, marker=marker, markersize=4)
            for name, colour, marker, _ in models
        ]
        layout.legend([*keys, swatch("Target", _TARGET)])
        return layout.finish("calibration")


def draw_study(result: dict[str, Any], settings: Settings) -> Iterator[Picture]:
    """The chart of the built-in study ``calibration``, if it has any pooled results."""
    if result["pooled"]:
        yield calibration_chart(result["pooled"], result["targets"])
