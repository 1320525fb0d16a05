"""The illustrative confidence intervals of each tract near the lesion."""

from functools import cache
from typing import Any

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.render.camera import Camera, framing, looking, pixels
from reportgen.render.fixed_margin import fixed_margin_figure
from reportgen.render.interval_figures import (
    CLOSE_UP_MM,
    IntervalView,
    Lens,
    RankedFibres,
    interval_labels,
    lens_figure,
    small_view_mm,
    views_figure,
)
from reportgen.render.interval_style import IntervalStyle, style_file
from reportgen.render.picture import Frame
from reportgen.render.scene import Context, tube_solid
from reportgen.render.views import lateral_side, view_title
from reportgen.report.findings import Focus
from reportgen.report.studio import Studio
from reportgen.uncertainty.intervals import split_into_intervals
from reportgen.uncertainty.ranking import Ranking, Rankings

_OTHER_STYLES = ("light_to_dark", "warm_to_cool_surfaces", "falling_opacity", "falling_outline")
_LENS_WITHOUT_LESION_MM = 25.0


def draw(rankings: Rankings, studio: Studio) -> dict[str, Any]:
    foci = studio.findings.foci
    return {f.stem: _draw_focus(f, rankings[f.tract][f.model], studio) for f in foci}


def ranked_fibres(focus: Focus, ranking: Ranking, studio: Studio) -> RankedFibres:
    settings, ensemble = studio.findings.options.intervals, studio.findings.ensemble(focus)
    colour = studio.colours[focus.tract]
    return RankedFibres(
        ranking.paths or ensemble.sample,
        ranking.confidence,
        split_into_intervals(ranking.confidence, settings.by, settings.edges),
        tube_solid(ensemble.measured, colour),
        colour,
    )


def lens_of(focus: Focus, studio: Studio) -> Lens:
    """Round the lesion, and wide enough to take in the near side of the tract."""
    settings = studio.findings.options.intervals
    centre, radius = focus.centre, _LENS_WITHOUT_LESION_MM
    if focus.lesion:
        lesion = studio.findings.lesions[focus.lesion]
        centre = lesion.centroid()
        reach = max(
            np.linalg.norm(focus.centre - centre), np.ptp(lesion.bounds(), axis=0).max() / 2
        )
        radius = float(reach) + 16
    return Lens(np.array(settings.lens_centre or centre), settings.lens_radius_mm or radius)


def close_up(side: str | FloatArray, lens: Lens, shape: tuple[int, int]) -> Camera:
    return looking(side, lens.centre, 2.3 * lens.radius_mm * max(shape[1] / shape[0], 1), shape)


def context_of(lens: Lens, studio: Studio, close: bool) -> Context:
    settings = studio.findings.options.intervals
    x, y, z = lens.centre
    backdrop = close and not settings.slices and not settings.volume
    return Context(settings.brain, settings.volume, settings.slices, (x, y, z), backdrop, rims=True)


def _close_view(focus: Focus, fibres: RankedFibres, lens: Lens, studio: Studio) -> IntervalView:
    view = studio.findings.options.intervals.view
    side = studio.side_of(view, focus)
    camera = close_up(side, lens, pixels(CLOSE_UP_MM))
    setting = studio.scene.setting(camera, context_of(lens, studio, close=True))
    margin = studio.findings.ensemble(focus).margins.get(focus.lesion or "")
    no_gap = margin is None or (view == "gap" and margin.median_mm == 0)
    return IntervalView(view_title("" if no_gap else view, side), setting, fibres)


def _whole_views(
    focus: Focus, fibres: RankedFibres, lens: Lens, studio: Studio
) -> list[IntervalView]:
    settings, scene, views = studio.findings.options.intervals, studio.scene, []
    names = [lateral_side(focus.centre, scene.outline), "front", "above"]
    names += ["approach"] if settings.approach and settings.view != "approach" else []
    for name in names:
        side = studio.side_of(name, focus)
        camera = framing(side, scene.outline, pixels(small_view_mm(len(names))), border=0.07)
        setting = scene.setting(camera, context_of(lens, studio, close=False))
        views.append(IntervalView(view_title(name, side), setting, fibres, scale=0.55))
    return views


def _draw_focus(focus: Focus, ranking: Ranking, studio: Studio) -> dict[str, Any]:
    settings, measured = studio.findings.options.intervals, studio.findings.ensemble(focus).measured
    fibres, lens = ranked_fibres(focus, ranking, studio), lens_of(focus, studio)
    looks = settings.style.looks(len(fibres.intervals), fibres.colour)
    scene, stem, fixed = studio.scene, focus.stem, ranking.fixed_margin
    close = cache(lambda: _close_view(focus, fibres, lens, studio))
    whole = cache(lambda: _whole_views(focus, fibres, lens, studio))
    if studio.folder:
        (studio.folder / f"figures/{stem}_style.toml").write_text(style_file(looks), "utf-8")
    return {
        "lens": studio.draw(
            "lens", lambda: lens_figure(f"{stem}_lens", close(), looks, lens, scene)
        ),
        "views": studio.draw(
            "intervals", lambda: views_figure(f"{stem}_intervals", whole(), looks, scene)
        ),
        "fixed_margin": fixed
        and studio.draw(
            "fixed_margin",
            lambda: fixed_margin_figure(
                f"{stem}_fixed_margin", scene, measured, fixed, fibres.colour, focus.lesion
            ),
        ),
        "backdrop": context_of(lens, studio, close=True).backdrop,
        "viewer": studio.interactive and _viewer([close(), *whole()], lens, settings.style),
    }


def _viewer(views: list[IntervalView], lens: Lens, style: IntervalStyle) -> dict[str, Any]:
    """Each view plain and in a few styles, for the page's lens to reveal."""
    fibres = views[0].fibres
    own = "custom" if style.interval or style.staircase else style.preset
    styles = {own: style} | {n: IntervalStyle(preset=n) for n in _OTHER_STYLES if n != own}
    looks = {name: s.looks(len(fibres.intervals), fibres.colour) for name, s in styles.items()}
    return {
        "labels": interval_labels(fibres.intervals),
        "styles": looks,
        "views": [
            {
                "title": view.title,
                "plain": Frame.of(view.plain, view.camera),
                "styled": [Frame.of(view.styled(each), view.camera) for each in looks.values()],
                "lens": lens.in_shares(view.camera),
            }
            for view in views
        ],
    }
