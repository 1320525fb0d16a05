"""Each glyph grid, and where it lies."""

from reportgen.render.glyph_figures import GlyphView, grid_figure
from reportgen.render.glyph_map import map_figure
from reportgen.render.picture import Picture
from reportgen.render.slice_figures import SlicedTract
from reportgen.report.studio import Studio
from reportgen.uncertainty.sip_result import GlyphFindings, GlyphGrid


def draw(result: GlyphFindings | None, studio: Studio) -> dict[str, dict[str, Picture]]:
    if result is None:
        return {}
    figures, layers = {}, studio.findings.options.glyphs.layers
    for grid in result.grids:
        view, stem = glyph_view(grid, studio), grid.place.stem
        figures[stem] = {
            "grid": studio.keep(grid_figure(f"{stem}_glyphs", view, layers)),
            "map": studio.keep(map_figure(f"{stem}_glyph_map", view, result.ratios, layers)),
        }
    return figures


def glyph_view(grid: GlyphGrid, studio: Studio) -> GlyphView:
    place, scan = grid.place, studio.findings.images.brain
    if place.tract is None or place.model is None:
        return GlyphView(grid, scan, studio.scene)
    tract = studio.findings.tracts[place.tract]
    ensemble = tract.ensembles[place.model]
    sliced = SlicedTract(tract.title, ensemble.probability, studio.colours[place.tract])
    return GlyphView(grid, scan, studio.scene, sliced, ensemble.sample)
