"""How often intervals and lower bounds held, against their targets."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.ticker import PercentFormatter

from reportgen.render.palette import INK, tint
from reportgen.render.picture import Picture
from reportgen.render.sheet import LEGEND_MM, TITLE_MM, new_sheet, stroke, swatch

_MODELS = {
    "leading": ("The nearer of the two", INK, "D", 0.2),
    "tensor": ("Tensor", "#1763b0", "o", -0.2),
    "multifibre": ("Multi-fibre", "#c8671f", "s", 0.0),
}
_TARGET = tint("#12a085", 0.85)
_ROW_MM = 44


def calibration_chart(rows: Sequence[Mapping[str, Any]], targets: Mapping[str, Any]) -> Picture:
    def kind(row: Mapping[str, Any]) -> str:
        processing = "" if row["processing"] == "none" else f"\n{row['processing']}"
        return f"{row['directions']} directions\nSNR {row['snr']:g}{processing}"

    kinds = list(dict.fromkeys(map(kind, rows)))
    panels = (
        ("The 95% interval holds the noise-free margin", "coverage", "coverage_error"),
        ("The lower bound is under it", "lower_bound_holds", "lower_bound_error"),
    )
    with new_sheet(2 * (TITLE_MM + _ROW_MM) + LEGEND_MM) as sheet:
        for index, (title, key, error) in enumerate(panels):
            top = TITLE_MM + index * (TITLE_MM + _ROW_MM)
            sheet.title(0, top, title)
            axes = sheet.axes((9, top + 1, 164, _ROW_MM - 13))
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
        sheet.legend([*keys, swatch("Target", _TARGET)])
        return sheet.finish("calibration")
