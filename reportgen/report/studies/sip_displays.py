"""Each of the displays."""

from collections.abc import Iterator

from reportgen.core.settings import Settings
from reportgen.render.picture import Picture
from reportgen.render.sip_display_figures import (
    layers_figure,
    members_figure,
    rivals_figure,
    sip_row,
)
from reportgen.render.sip_sweep_figures import fibres_title
from reportgen.uncertainty.sip_crossing import Simulated

_SHAPES = {
    "ellipsoid": "Tensor ellipsoid",
    "superquadric": "Superquadric",
    "odf": "Fourth-order ODF",
}


def draw(examples: dict[str, Simulated], settings: Settings) -> Iterator[Picture]:
    pair = examples["doubtful"], examples["confident"]
    titled = {f"{fibres_title(e.crossing)}, SNR {e.crossing.snr:g}": e.shapes for e in pair}
    yield sip_row("two_glyphs", titled)
    yield members_figure("members", examples["members"].shapes)
    yield layers_figure("layers", examples["layers"].shapes)
    yield sip_row("shapes", {title: examples[name].shapes for name, title in _SHAPES.items()})
    yield rivals_figure("rivals", examples["rivals"].shapes)
