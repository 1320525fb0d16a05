"""The report's figures of uncertainty streamtubes: the tract, its key, and the plot along it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.patches import Circle, Rectangle

from reportgen.core.arrays import FloatArray
from reportgen.core.bundle import Bundle
from reportgen.core.geometry.polyline import arc_lengths
from reportgen.drawing.camera import Camera, framing, looking, pixels
from reportgen.drawing.layers import Layer, blank
from reportgen.drawing.layout import (
    GUTTER_MM,
    LEGEND_MM,
    TITLE_MM,
    WIDTH_MM,
    FigureLayout,
    halo,
    legend_height,
    new_layout,
    stroke,
    swatch,
)
from reportgen.drawing.palette import INK, MUTED, as_hex, rgb, tint
from reportgen.drawing.picture import Picture
from reportgen.drawing.scene.anatomy import AnatomyOptions, Scene
from reportgen.drawing.scene.legend import anatomy_keys
from reportgen.drawing.scene.window import Solid, draw
from reportgen.drawing.tubes.cross_sections import (
    CrossSections,
    TubeStyle,
    cross_sections_of,
    red_to_white,
)
from reportgen.drawing.tubes.geometry import build_tubes
from reportgen.drawing.tubes.mesh import tube_mesh
from reportgen.drawing.views import along_label, view_title
from reportgen.sections.tubes.hifive.descriptors import planar_scatter_uncertainties
from reportgen.sections.tubes.hifive.tracking import ModeTracks
from reportgen.sections.tubes.result import KEY_SPREADS_DEG, NEAR_MM

_LARGE_MM, _SMALL_MM = (66.0, 106.0, 72.0), (42.0, 58.0, 48.0)
"""The widths of the whole view and of the close-up, and their height."""
_KEY_MM = 72.0, 21.0
_FLATTEST = 0.37
"""The ratio of the uncertainties when directions scatter in one plane alone."""
_DASHED: dict[str, Any] = {"linestyle": (0, (3, 2))}


@dataclass(frozen=True)
class TubeLook:
    """How uncertainty streamtubes are drawn. Without a ``colour``, tubes run from red to white."""

    style: TubeStyle
    sides: int = 16
    colour: str | None = None

    def colours(self, ratios: FloatArray) -> FloatArray:
        if self.colour is None:
            return red_to_white(ratios)
        flatness = np.clip((1 - ratios) / (1 - _FLATTEST), 0, 1)[:, None]
        return 1 + flatness * (rgb(self.colour) - 1)

    def solid(self, bundle: Bundle, sections: CrossSections) -> Solid:
        tubes = build_tubes(bundle, sections, self.style, self.sides)
        return Solid(tube_mesh(tubes, self.colours(sections.ratios)), None, 0.27, 0.25)

    def keys(self) -> list[Artist]:
        flat = as_hex(self.colours(np.array([_FLATTEST]))[0])
        return [swatch("Uncertain in one plane", flat), swatch("Alike both ways", "white", MUTED)]


def outlined(layer: Layer, camera: Camera) -> Layer:
    """The layer, darker along every step in depth.

    So white tubes stand out from the paper and from each other.
    """
    depth = np.pad(layer.depth, 1, mode="edge")
    around = np.maximum.reduce(
        [depth[:-2, 1:-1], depth[2:, 1:-1], depth[1:-1, :-2], depth[1:-1, 2:]]
    )
    step = np.clip((around - layer.depth) / (12 * camera.mm_per_pixel) - 0.5, 0, 1)
    return Layer(layer.colour * (1 - 0.55 * step[..., None]), layer.alpha, layer.depth)


def on_paper(solids: Sequence[Solid], camera: Camera) -> FloatArray:
    """A picture (rows, columns, 3) of outlined solids on white."""
    return outlined(draw(solids, camera), camera).over(blank(camera.shape))


@dataclass(frozen=True, eq=False)
class ShownTubes:
    """A tract's uncertainty streamtubes, with how to draw them.

    ``side`` is where the close-up of ``centre`` is seen from.
    """

    tracks: ModeTracks
    look: TubeLook
    centre: FloatArray
    side: str | FloatArray
    smoothing_mm: float
    close_up_mm: float

    @cached_property
    def solid(self) -> Solid:
        bundle, tensors = self.tracks.bundle, self.tracks.smoothed_tensors(self.smoothing_mm)
        return self.look.solid(bundle, cross_sections_of(bundle, tensors))

    def picture(self, scene: Scene, camera: Camera) -> FloatArray:
        scene_view = scene.scene_view(camera, AnatomyOptions(backdrop=True))
        return scene_view.with_solids(outlined(draw([self.solid], camera), camera)).picture()


@dataclass(frozen=True, eq=False)
class TubeProfile:
    """The uncertainties along a tract's course, for its plot.

    ``levels`` is the ``profile`` of ``TractTubes``. ``course_index`` is that of the marked point.
    """

    levels: FloatArray
    course: FloatArray
    course_index: int
    limit: float


def tubes_figure(name: str, tubes: ShownTubes, scene: Scene) -> Picture:
    """A figure of the whole tract's streamtubes, and beside it the framed part close up."""
    keys = _view_keys(tubes, scene)
    with new_layout(TITLE_MM + _LARGE_MM[2] + legend_height(keys)) as layout:
        _views(layout, tubes, scene, *_LARGE_MM)
        layout.legend(keys)
        return layout.finish(name)


def profile_figure(name: str, look: TubeLook, profile: TubeProfile) -> Picture:
    """The key to width and flatness, beside both uncertainties along the tract."""
    with new_layout(TITLE_MM + 38 + LEGEND_MM) as layout:
        layout.title(0, TITLE_MM, "How to read a tube")
        _key(layout, look)
        layout.legend(_profile(layout, 80, 28, profile, look), left=80)
        return layout.finish(name)


def tubes_row(name: str, tubes: ShownTubes, scene: Scene, profile: TubeProfile) -> Picture:
    """The views and the plot in one row and without the key, for each tract after the first."""
    keys, (whole, close, height) = _view_keys(tubes, scene), _SMALL_MM
    left = whole + close + 2 * GUTTER_MM + 1
    with new_layout(TITLE_MM + height + legend_height(keys)) as layout:
        _views(layout, tubes, scene, whole, close, height)
        plotted = _profile(layout, left, height - 15, profile, tubes.look)
        layout.legend(plotted[:3], TITLE_MM + height - 6, left)
        layout.legend(keys)
        return layout.finish(name)


def _view_keys(tubes: ShownTubes, scene: Scene) -> list[Artist]:
    ring = stroke(f"Within {NEAR_MM:g} mm of the marked point", INK, 0.6, **_DASHED)
    return [*tubes.look.keys(), *anatomy_keys(scene), ring]


def _views(
    layout: FigureLayout,
    tubes: ShownTubes,
    scene: Scene,
    whole_mm: float,
    close_mm: float,
    height: float,
) -> None:
    near = looking(tubes.side, tubes.centre, tubes.close_up_mm, pixels((close_mm, height)))
    frame = near.plane()[:: near.shape[0] - 1, :: near.shape[1] - 1].reshape(4, 3)
    points = np.vstack([tubes.tracks.bundle.points, frame])
    whole = framing(tubes.side, points, pixels((whole_mm, height)), 0.06).through(tubes.centre)
    axes = layout.panel(0, TITLE_MM, tubes.picture(scene, whole), whole, view_title("", tubes.side))
    (left, top, _), (right, bottom, _) = whole.project(frame[[0, 3]])
    line: dict[str, Any] = {"fill": False, "color": INK, "linewidth": 0.6}
    line["path_effects"] = halo("white")
    axes.add_patch(Rectangle((left, top), right - left, bottom - top, **line))
    axes = layout.panel(
        whole_mm + GUTTER_MM, TITLE_MM, tubes.picture(scene, near), near, "Close-up"
    )
    x, y, _ = near.project(tubes.centre)
    axes.add_patch(Circle((x, y), NEAR_MM / near.mm_per_pixel, **line, **_DASHED))


def _key(layout: FigureLayout, look: TubeLook) -> None:
    """Stubs of tube for known scatters: three in one plane, and the widest made round."""
    values = [planar_scatter_uncertainties(spread) for spread in KEY_SPREADS_DEG]
    values.append(values[-1][[0, 0]])
    words = [f"{spread}° in\none plane" for spread in KEY_SPREADS_DEG] + ["Wide\nevery way"]
    pitch = 2.3 * look.style.radius_mm * (1 if look.style.variable else 1.5)
    camera = looking(np.array([0.45, 1, 0.45]), np.zeros(3), pitch * len(values), pixels(_KEY_MM))
    places = (np.arange(len(values)) - (len(values) - 1) / 2)[:, None] * pitch * camera.right
    stubs = Bundle.from_lines(places[:, None] + np.outer([-0.4, 0.4], [0, pitch, 0]))
    sections = CrossSections(
        np.tile([1.0, 0, 0], (2 * len(values), 1)), np.repeat(values, 2, axis=0)
    )
    layout.image(0, TITLE_MM, on_paper([look.solid(stubs, sections)], camera))
    for i, (text, (larger, smaller)) in enumerate(zip(words, values, strict=True)):
        x, top = (i + 0.5) * _KEY_MM[0] / len(values), TITLE_MM + _KEY_MM[1] + 1
        layout.text(x, top, text, ha="center", va="top")
        layout.text(x, top + 8, f"{larger:.2f}, {smaller:.2f}", ha="center", va="top", color=MUTED)
    words_below = "Scatter of the direction, and its two uncertainties"
    layout.text(0, layout.height_mm - LEGEND_MM + 1.9, words_below, va="top", color=MUTED)


def _profile(
    layout: FigureLayout, left: float, height: float, profile: TubeProfile, look: TubeLook
) -> list[Artist]:
    """The plot, from ``left`` to the figure layout's edge. Returns its keys."""
    layout.title(left, TITLE_MM, "Uncertainty along the tract")
    axes = layout.axes((left + 10, TITLE_MM + 1, WIDTH_MM - left - 12, height))
    course, levels, colour = profile.course, profile.levels, look.colour or INK
    along, keys = arc_lengths(course), list[Artist]()
    shades = ("Larger", tint(colour, -0.15), 1.3), ("Smaller", MUTED, 0.7)
    for (low, median, high), (label, shade, width) in zip(levels, shades, strict=True):
        axes.fill_between(along, low, high, color=shade, alpha=0.2, linewidth=0)
        axes.plot(along, median, color=shade, linewidth=width)
        keys.append(stroke(label, shade, width))
    axes.set(xlim=(0, max(along[-1], 1)), xlabel=along_label(course), ylabel="Uncertainty")
    axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])
    axes.grid(axis="y")
    axes.axvline(along[profile.course_index], color=INK, linewidth=0.6, **_DASHED)
    axes.set_ylim(0, min(profile.limit, 1.1 * float(np.max(levels, initial=0.2, where=levels > 0))))
    marked = stroke("Marked point", INK, 0.6, **_DASHED)
    return [*keys, swatch("Middle half", tint(colour, 0.78)), marked]
