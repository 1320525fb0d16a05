"""The SIP glyph and its three rivals (Jiao 2012, Figure 7), as sprites."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize
from matplotlib.patches import Patch

from reportgen.core.arrays import FloatArray
from reportgen.drawing.camera import Camera, looking
from reportgen.drawing.layout import Box, FigureLayout, swatch
from reportgen.drawing.palette import mix, rgb
from reportgen.sections.glyphs.figures.raster import StarSurface, directions_for, sprite
from reportgen.sections.glyphs.shapes import Shapes, shape_radii
from reportgen.sections.glyphs.sip import ANY, CERTAIN, TYPICAL, level_radii, principal_components

_YELLOW, _BLUE, _GREEN, _DARK, _LIGHT = "#ffe133", "#123f9e", "#4fd07a", "#3c4046", "#7d838b"
_SKY, _TEAL, _LIME = "#6cc0f5", "#0b6b63", "#b5e86a"

_INNER_LAYERS = {
    3: ((0.5, _BLUE),),
    4: ((0.5, _BLUE), (0.25, _GREEN)),
    5: ((0.75, _BLUE), (0.5, _GREEN), (0.25, _DARK)),
    6: ((0.8, _BLUE), (0.6, _SKY), (0.4, _TEAL), (0.2, _LIME)),
    7: ((0.8, _BLUE), (0.65, _SKY), (0.5, _TEAL), (0.35, _LIME), (0.2, _DARK)),
    8: ((0.85, _BLUE), (0.7, _SKY), (0.55, _TEAL), (0.4, _LIME), (0.25, _DARK), (0.1, "#f4f4f4")),
}
"""Levels and colours between the core and the rest. Dark and light alternate, for grey print."""

_OUTER_OPACITY = 0.34

VALUE_COLOURS = LinearSegmentedColormap.from_list("value", ["#4a2a78", "#b0569f", "#fbc9b0"])
GAP_COLOURS = LinearSegmentedColormap.from_list("gap", ["#fdf3d0", "#f08a3c", "#7d1230"])
PLUS_COLOUR, MINUS_COLOUR = "#f0a040", "#4a3f9e"

FROM_ABOVE = looking("above", np.zeros(3), 1, (1, 1))
"""The view of a synthetic voxel, whose fibres lie in the plane z = 0."""


@dataclass(frozen=True)
class GlyphLayer:
    """One layer of a SIP glyph: the space that at least ``level`` of the members hold."""

    level: float
    colour: str
    opacity: float


def glyph_layers(count: int) -> list[GlyphLayer]:
    """The levels, colours and opacities of ``count`` layers, from the opaque core outwards."""
    inner = _INNER_LAYERS[count]
    opacities = np.linspace(0.94, 0.72, len(inner))
    between = [GlyphLayer(*layer, float(o)) for layer, o in zip(inner, opacities, strict=True)]
    return [GlyphLayer(CERTAIN, _YELLOW, 1.0), *between, GlyphLayer(ANY, _LIGHT, _OUTER_OPACITY)]


def layer_keys(count: int) -> list[Patch]:
    """Legend keys, in the colours that the layers have on white paper."""
    layers, seen, colours = glyph_layers(count), "#ffffff", []
    for layer in layers[::-1]:
        colours.append(seen := mix(seen, layer.colour, layer.opacity))
    bounds = [round(100 * layer.level) for layer in layers]
    labels = [f"{low} to {high}%" if low else f"Under {high}%" for high, low in pairwise(bounds)]
    return list(map(swatch, [f"{bounds[0]}% or more", *labels], colours[::-1]))


def sip_glyph(shapes: Shapes, camera: Camera, size: int, layers: int = 5) -> FloatArray:
    """An ensemble's SIP glyph as a sprite (size, size, 4).

    Each layer is cut away in front of the next one in, so that no colour is muddied.
    """
    styles = glyph_layers(layers)
    radii = level_radii(shapes, [style.level for style in styles], directions_for(size))
    surfaces = [
        StarSurface(r, rgb(style.colour), style.opacity, 0.34 if style.level == CERTAIN else 0.14)
        for r, style in zip(_fitted(radii), styles, strict=True)
    ]
    return sprite(surfaces[::-1], camera, size)


def plain_glyph(radii: FloatArray, camera: Camera, size: int) -> FloatArray:
    """A sprite of one shape, coloured by its own radius."""
    radii = _fitted(radii)
    return sprite([StarSurface(radii, VALUE_COLOURS(radii)[:, :3])], camera, size)


def best_fit_glyph(shapes: Shapes, camera: Camera, size: int) -> FloatArray:
    """A sprite of the ensemble's best fit alone, coloured by its radius."""
    return plain_glyph(shapes.best_radii(directions_for(size)), camera, size)


def component_glyph(shapes: Shapes, camera: Camera, size: int) -> FloatArray:
    """A sprite of the ODFs' first principal component.

    It shows the mean ODF, two standard deviations either way along that component.
    """
    mean, first = shapes.members.mean(axis=0), principal_components(shapes.members)[1][0]
    extremes = np.array([mean - 2 * first, mean + 2 * first])
    minus, plus = _fitted(shape_radii("odf", extremes, directions_for(size)).T)
    surfaces = [
        StarSurface(minus, rgb(MINUS_COLOUR), 0.8),
        StarSurface(plus, rgb(PLUS_COLOUR), 0.62),
    ]
    return sprite(surfaces, camera, size)


def gap_glyph(shapes: Shapes, camera: Camera, size: int) -> tuple[FloatArray, float]:
    """The 50% level coloured by its gap to the 95% one, and the top of that colour scale."""
    typical, certain = _fitted(level_radii(shapes, (TYPICAL, CERTAIN), directions_for(size)))
    top = 1.3 * max(float((typical - certain).max()), 1e-6)
    colours = GAP_COLOURS((typical - certain) / top)[:, :3]
    return sprite([StarSurface(typical, colours, shading=0.3)], camera, size), top


def colour_bar(
    layout: FigureLayout, box: Box, colours: Colormap, top: float, label: str = ""
) -> None:
    """Draw a colour scale from 0 to ``top``, upright if the box is."""
    bar = Colorbar(
        layout.axes(box),
        cmap=colours,
        norm=Normalize(0, top),
        orientation="vertical" if box[3] > box[2] else "horizontal",
        label=label,
    )
    bar.outline.set_linewidth(0.4)


def _fitted(radii: FloatArray) -> FloatArray:
    """One scale for all, at which the longest just fits."""
    return radii / max(float(radii.max()), 1e-30)
