"""Single glyphs, large (Jiao 2012, Figures 1, 2, 3, 4 and 7)."""

from collections.abc import Mapping

from reportgen.core.arrays import FloatArray
from reportgen.render.camera import pixels, pixels_per_mm
from reportgen.render.glyph_raster import directions_for, stamp
from reportgen.render.glyphs import (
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
from reportgen.render.layers import blank
from reportgen.render.palette import tint
from reportgen.render.picture import Picture
from reportgen.render.sheet import LEGEND_MM, TITLE_MM, Sheet, columns_of, new_sheet, swatch
from reportgen.uncertainty.sip_shapes import Shapes

_LARGEST_MM = 48.0
_SIDE, _MEMBER_MM = 5, 12.6
_LAYER_COUNTS = 4, 5, 6, 8


def _place(sheet: Sheet, left: float, glyph: FloatArray, title: str, top: float = TITLE_MM) -> None:
    picture = blank(glyph.shape[:2])
    stamp(picture, glyph, (len(glyph) - 1) / 2, (len(glyph) - 1) / 2)
    sheet.image(left, top, picture)
    sheet.title(left, top, title)


def _size(width_mm: float) -> int:
    return int(width_mm * pixels_per_mm())


def sip_row(name: str, ensembles: Mapping[str, Shapes]) -> Picture:
    """SIP glyphs side by side, by their titles."""
    lefts, width = columns_of(len(ensembles))
    width = min(width, _LARGEST_MM)
    with new_sheet(TITLE_MM + width + LEGEND_MM) as sheet:
        for left, (title, shapes) in zip(lefts, ensembles.items(), strict=True):
            _place(sheet, left, sip_glyph(shapes, FROM_ABOVE, _size(width)), title)
        sheet.legend(layer_keys(5))
        return sheet.finish(name)


def members_figure(name: str, shapes: Shapes) -> Picture:
    """The first 25 members, beside the shape without noise."""
    side, size = _SIDE * _MEMBER_MM, _size(_MEMBER_MM)
    picture, members = blank(pixels((side, side))), shapes.radii(directions_for(size)).T[: _SIDE**2]
    for index, radii in enumerate(members):
        row, column = divmod(index, _SIDE)
        glyph = plain_glyph(radii, FROM_ABOVE, size)
        stamp(picture, glyph, (column + 0.5) * size, (row + 0.5) * size)
    with new_sheet(TITLE_MM + side) as sheet:
        sheet.image(0, TITLE_MM, picture)
        sheet.title(0, TITLE_MM, f"{len(members)} noisy copies")
        clean = best_fit_glyph(shapes, FROM_ABOVE, _size(_LARGEST_MM))
        _place(sheet, side + 20, clean, "Without noise")
        _radius_bar(sheet, side + 20, TITLE_MM + side - 11, _LARGEST_MM)
        return sheet.finish(name)


def _radius_bar(sheet: Sheet, left: float, top: float, width: float) -> None:
    colour_bar(sheet, (left + 3, top, width - 8, 2), VALUE_COLOURS, 1, "Radius over the longest")


def _stacked_layer_keys(sheet: Sheet, layers: int, left: float, top: float) -> None:
    for row, key in enumerate(layer_keys(layers)):
        sheet.legend([key], top + 3.6 * row, left)


def layers_figure(name: str, shapes: Shapes) -> Picture:
    lefts, width = columns_of(len(_LAYER_COUNTS))
    with new_sheet(TITLE_MM + width + 3.6 * max(_LAYER_COUNTS) + 2) as sheet:
        for left, count in zip(lefts, _LAYER_COUNTS, strict=True):
            _place(
                sheet, left, sip_glyph(shapes, FROM_ABOVE, _size(width), count), f"{count} layers"
            )
            _stacked_layer_keys(sheet, count, left + 6, TITLE_MM + width)
        return sheet.finish(name)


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
    with new_sheet(below + 20) as sheet:
        for left, (title, glyph) in zip(lefts, glyphs.items(), strict=True):
            _place(sheet, left, glyph, title)
        _radius_bar(sheet, lefts[0], below + 2, width)
        for row, (sign, colour) in enumerate((("+", PLUS_COLOUR), ("−", MINUS_COLOUR))):
            key = swatch(f"Mean {sign} 2 SD", tint(colour, 0.25))
            sheet.legend([key], below + 3.6 * row, lefts[1] + 6)
        box = lefts[2] + 3, below + 2, width - 8, 2
        colour_bar(sheet, box, GAP_COLOURS, widest, "Gap over the longest radius")
        _stacked_layer_keys(sheet, 5, lefts[3] + 6, below)
        return sheet.finish(name)
