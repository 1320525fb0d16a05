"""Single glyphs, large (Jiao 2012, Figures 1, 2, 3, 4 and 7)."""

from collections.abc import Iterator, Mapping

from reportgen.core.arrays import FloatArray
from reportgen.core.settings import Settings
from reportgen.drawing.camera import pixels, pixels_per_mm
from reportgen.drawing.layers import blank
from reportgen.drawing.layout import (
    LEGEND_MM,
    TITLE_MM,
    FigureLayout,
    columns_of,
    new_layout,
    swatch,
)
from reportgen.drawing.palette import tint
from reportgen.drawing.picture import Picture
from reportgen.sections.glyphs.figures.raster import directions_for, stamp
from reportgen.sections.glyphs.figures.sprites import (
    FROM_ABOVE,
    GAP_COLOURS,
    MINUS_COLOUR,
    PLUS_COLOUR,
    VALUE_COLOURS,
    best_fit_glyph,
    colour_bar,
    component_glyph,
    gap_glyph,
    layer_keys,
    plain_glyph,
    sip_glyph,
)
from reportgen.sections.glyphs.figures.sweep import fibres_title
from reportgen.sections.glyphs.shapes import Shapes
from reportgen.sections.glyphs.studies.crossing import Simulated

_LARGEST_MM = 48.0
_SIDE, _MEMBER_MM = 5, 12.6
_LAYER_COUNTS = 4, 5, 6, 8


def _place(
    layout: FigureLayout, left: float, glyph: FloatArray, title: str, top: float = TITLE_MM
) -> None:
    picture = blank(glyph.shape[:2])
    stamp(picture, glyph, (len(glyph) - 1) / 2, (len(glyph) - 1) / 2)
    layout.image(left, top, picture)
    layout.title(left, top, title)


def _size(width_mm: float) -> int:
    return int(width_mm * pixels_per_mm())


def sip_row(name: str, ensembles: Mapping[str, Shapes]) -> Picture:
    """SIP glyphs side by side, by their titles."""
    lefts, width = columns_of(len(ensembles))
    width = min(width, _LARGEST_MM)
    with new_layout(TITLE_MM + width + LEGEND_MM) as layout:
        for left, (title, shapes) in zip(lefts, ensembles.items(), strict=True):
            _place(layout, left, sip_glyph(shapes, FROM_ABOVE, _size(width)), title)
        layout.legend(layer_keys(5))
        return layout.finish(name)


def members_figure(name: str, shapes: Shapes) -> Picture:
    """The first 25 members, beside the shape without noise."""
    side, size = _SIDE * _MEMBER_MM, _size(_MEMBER_MM)
    picture, members = blank(pixels((side, side))), shapes.radii(directions_for(size)).T[: _SIDE**2]
    for index, radii in enumerate(members):
        row, column = divmod(index, _SIDE)
        glyph = plain_glyph(radii, FROM_ABOVE, size)
        stamp(picture, glyph, (column + 0.5) * size, (row + 0.5) * size)
    with new_layout(TITLE_MM + side) as layout:
        layout.image(0, TITLE_MM, picture)
        layout.title(0, TITLE_MM, f"{len(members)} noisy copies")
        clean = best_fit_glyph(shapes, FROM_ABOVE, _size(_LARGEST_MM))
        _place(layout, side + 20, clean, "Without noise")
        _radius_bar(layout, side + 20, TITLE_MM + side - 11, _LARGEST_MM)
        return layout.finish(name)


def _radius_bar(layout: FigureLayout, left: float, top: float, width: float) -> None:
    colour_bar(layout, (left + 3, top, width - 8, 2), VALUE_COLOURS, 1, "Radius over the longest")


def _stacked_layer_keys(layout: FigureLayout, layers: int, left: float, top: float) -> None:
    for row, key in enumerate(layer_keys(layers)):
        layout.legend([key], top + 3.6 * row, left)


def layers_figure(name: str, shapes: Shapes) -> Picture:
    """One ensemble's SIP glyph with 4, 5, 6 and 8 layers, side by side."""
    lefts, width = columns_of(len(_LAYER_COUNTS))
    with new_layout(TITLE_MM + width + 3.6 * max(_LAYER_COUNTS) + 2) as layout:
        for left, count in zip(lefts, _LAYER_COUNTS, strict=True):
            _place(
                layout, left, sip_glyph(shapes, FROM_ABOVE, _size(width), count), f"{count} layers"
            )
            _stacked_layer_keys(layout, count, left + 6, TITLE_MM + width)
        return layout.finish(name)


def rivals_figure(name: str, shapes: Shapes) -> Picture:
    """One noisy scan's best fit, two summaries of the ensemble, and the SIP glyph."""
    lefts, width = columns_of(4)
    size, below = _size(width), TITLE_MM + width
    gap, widest = gap_glyph(shapes, FROM_ABOVE, size)
    glyphs = {
        "Best fit": plain_glyph(shapes.radii(directions_for(size))[:, 0], FROM_ABOVE, size),
        "First principal component": component_glyph(shapes, FROM_ABOVE, size),
        "50% level and its gap to 95%": gap,
        "SIP glyph": sip_glyph(shapes, FROM_ABOVE, size),
    }
    with new_layout(below + 20) as layout:
        for left, (title, glyph) in zip(lefts, glyphs.items(), strict=True):
            _place(layout, left, glyph, title)
        _radius_bar(layout, lefts[0], below + 2, width)
        for row, (sign, colour) in enumerate((("+", PLUS_COLOUR), ("−", MINUS_COLOUR))):
            key = swatch(f"Mean {sign} 2 SD", tint(colour, 0.25))
            layout.legend([key], below + 3.6 * row, lefts[1] + 6)
        box = lefts[2] + 3, below + 2, width - 8, 2
        colour_bar(layout, box, GAP_COLOURS, widest, "Gap over the longest radius")
        _stacked_layer_keys(layout, 5, lefts[3] + 6, below)
        return layout.finish(name)


_SHAPES = {
    "ellipsoid": "Tensor ellipsoid",
    "superquadric": "Superquadric",
    "odf": "Fourth-order ODF",
}


def draw_study(examples: dict[str, Simulated], settings: Settings) -> Iterator[Picture]:
    """The figures of the built-in study ``sip-displays``."""
    pair = examples["doubtful"], examples["confident"]
    titled = {f"{fibres_title(e.crossing)}, SNR {e.crossing.snr:g}": e.shapes for e in pair}
    yield sip_row("two_glyphs", titled)
    yield members_figure("members", examples["members"].shapes)
    yield layers_figure("layers", examples["layers"].shapes)
    yield sip_row("shapes", {title: examples[name].shapes for name, title in _SHAPES.items()})
    yield rivals_figure("rivals", examples["rivals"].shapes)
