"""Paired tubes, coloured by how far they part (da Silva 2001, Jiao 2010)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.region import Region
from reportgen.drawing.camera import Camera
from reportgen.drawing.layers import Layer, blank
from reportgen.drawing.palette import rgb
from reportgen.drawing.scene import meshes
from reportgen.drawing.scene.anatomy import SceneView
from reportgen.drawing.scene.window import Solid, draw
from reportgen.drawing.tubes.cross_sections import TubeStyle
from reportgen.drawing.tubes.mesh import tensor_tubes
from reportgen.sections.differences.difference import ShownTubes, saturation

AGREE, FIRST, SECOND = "#b9bdc1", "#1e7dff", "#c40d24"
NO_PARTNER = "#e8590c"
LESION = "#e9c45a"
"""Red has another meaning in these figures."""

_LOCAL = AGREE, "#1fa187", "#3b0f70"
_LESION_OPACITY = 0.7


@dataclass(frozen=True)
class Colouring:
    """How tubes are coloured by their local difference, up to full colour at ``max_mm``.

    By ``saturation`` each model has a hue. By a local measure, both share one scale.
    """

    by: Literal["saturation", "distance", "area"]
    max_mm: float

    @property
    def measure(self) -> str:
        return "area" if self.by == "area" else "distance"

    def colours(self, values_mm: FloatArray, model: int) -> FloatArray:
        """Colours (P, 3) for the local values of the first model, 0, or the second, 1."""
        stops = (AGREE, (FIRST, SECOND)[model]) if self.by == "saturation" else _LOCAL
        shares, places = saturation(values_mm, self.max_mm), np.linspace(0, 1, len(stops))
        channels = np.array([rgb(stop) for stop in stops]).T
        colours = np.column_stack([np.interp(shares, places, own) for own in channels])
        if self.by != "saturation":
            colours[np.isinf(values_mm)] = rgb(NO_PARTNER)
        return colours


def extent(tubes: Iterable[ShownTubes], lesion: Region | None = None) -> FloatArray:
    """Points that a picture of the tubes must hold. They span some room along every axis."""
    points = np.vstack(
        [*(own.bundle.points for own in tubes), *(lesion.bounds() if lesion else ())]
    )
    return np.vstack([points - 1, points + 1])


def radius_for(points: FloatArray) -> float:
    """A tube's radius that looks alike for a mouse's brain and a human's."""
    return float(np.ptp(points, axis=0).max()) / 300


def paired_solids(
    tubes: Iterable[ShownTubes], colouring: Colouring, radius_mm: float
) -> list[Solid]:
    """Each model's tubes as a solid, coloured by their local differences.

    Sections are ellipses of the tensors' two lesser axes, or circles where there are none.
    """
    solids = []
    for model, own in enumerate(tubes):
        colours = colouring.colours(own.local[colouring.measure], model)
        if own.tensors is None or not len(own.bundle):
            mesh = meshes.tubes(own.bundle, radius_mm, colours)
        else:
            style = TubeStyle("ellipse", radius_mm, least=0.3)
            mesh = tensor_tubes(own.bundle, own.tensors, style, colours, sides=8)
        solids.append(Solid(mesh, None, 0.5, 0.1))
    return solids


def lesion_view(
    camera: Camera, lesions: Iterable[Region], background: FloatArray | None = None
) -> SceneView:
    """A scene view of the lesions alone, translucent so that the tubes behind them show."""
    solids = [Solid(meshes.region_mesh(lesion), LESION, 0.5, 0.1) for lesion in lesions]
    layer = draw(solids, camera).faded(_LESION_OPACITY) if solids else Layer.empty(camera.shape)
    return SceneView(camera, blank(camera.shape) if background is None else background, layer)
