"""Figures made of slices: three through the closest approach, and a series through the lesion."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist

from reportgen.core.arrays import FloatArray
from reportgen.core.volume import Volume
from reportgen.drawing.camera import PLANES, Camera, looking, pixels
from reportgen.drawing.layout import (
    TITLE_MM,
    columns_of,
    halo,
    legend_height,
    new_layout,
    stroke,
    swatch,
)
from reportgen.drawing.palette import LESION_ON_DARK, tint
from reportgen.drawing.picture import Frame, Picture
from reportgen.drawing.scene.anatomy import Scene
from reportgen.drawing.slices.altered import ShownTissue
from reportgen.drawing.slices.sampling import CONTOURS, contoured_slice
from reportgen.kernels.threads import ordered_map
from reportgen.margins.approach import Approach

SERIES_LENGTH = 5
"""Slices in each plane of the printed series. The HTML page has those between them too."""

_FRAME_MM = 44.0
_HEIGHT_MM = 54.0
_LEAST_FIELD_MM = 90.0


@dataclass(frozen=True, eq=False)
class SlicedTract:
    """A tract as slices show it: its probability map, with a title and a colour."""

    title: str
    probability: Volume
    colour: str


@dataclass(frozen=True, eq=False)
class Slice:
    """One rendered slice of a stack, with a title that gives its plane and position."""

    title: str
    frame: Frame


def plane_title(plane: str, camera: Camera) -> str:
    """A slice's title: its plane, and its world coordinate in whole mm."""
    axis = int(np.argmax(np.abs(camera.forward)))
    position = f"{round(camera.centre[axis]):d}".replace("-", "−")
    return f"{plane.capitalize()}, {'xyz'[axis]} = {position} mm"


def three_slices(
    name: str,
    scene: Scene,
    tract: SlicedTract,
    centre: FloatArray,
    lesion: str | None,
    approach: Approach | None,
) -> Picture:
    """Axial, coronal and sagittal slices through ``centre``, with the tract's contours."""
    corners = np.array(
        [centre - 20, centre + 20, *(scene.lesions[lesion].bounds() if lesion else ())]
    )
    middle, extent = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0).max()
    lefts, width = columns_of(3)
    field = max(_LEAST_FIELD_MM, 1.35 * extent) if lesion else 150
    keys: list[Artist] = [
        stroke(
            f"{level:.0%} of replicates",
            tint(tract.colour, lightness),
            width / 3.2,
            path_effects=halo("black", width / 3.2 + 1.2),
        )
        for level, width, lightness in CONTOURS[::-1]
    ]
    if scene.lesions:
        keys.append(swatch("Lesion", tint(LESION_ON_DARK, 0.55), LESION_ON_DARK))
    underlay = scene.altered.drawn_on if scene.altered else None
    keys += scene.altered.legend() if scene.altered else []
    mark: dict[str, Any] = {
        "marker": "+",
        "markersize": 5,
        "markeredgewidth": 0.8,
        "path_effects": halo("black"),
    }
    if approach:
        keys.append(stroke("Closest approach", "white", 0, **mark))
    with new_layout(TITLE_MM + _HEIGHT_MM + legend_height(keys)) as layout:
        for left, (plane, side) in zip(lefts, PLANES.items(), strict=True):
            camera = looking(side, middle, field, pixels((width, _HEIGHT_MM))).through(centre)
            maps = [(tract.probability, tract.colour)]
            picture = contoured_slice(
                scene.anatomy, camera, list(scene.lesions.values()), maps, 1, underlay
            )
            axes = layout.panel(
                left, TITLE_MM, picture, camera, plane_title(plane, camera), dark=True
            )
            if approach:
                axes.plot(*camera.project(centre)[:2], color="white", **mark)
        layout.legend(keys)
        return layout.finish(name)


def slice_stacks(
    scene: Scene, lesion: str, tracts: Sequence[SlicedTract], places: Sequence[FloatArray]
) -> dict[str, list[Slice]]:
    """For each plane, evenly spaced slices from just before the lesion to just past it."""
    low, high = scene.lesions[lesion].bounds()
    middle = (low + high) / 2
    reach = np.abs(np.array([low, high, *places]) - middle).max()
    field = max(_LEAST_FIELD_MM, 2 * reach + 30)
    maps, lesions = [(t.probability, t.colour) for t in tracts], list(scene.lesions.values())
    stacks, underlay = {}, scene.altered.drawn_on if scene.altered else None
    for plane, side in PLANES.items():
        camera = looking(side, middle, field, pixels((_FRAME_MM, _FRAME_MM)))
        axis = np.abs(camera.forward)
        spacing = np.ceil(((high - low) @ axis + 6) / (2 * SERIES_LENGTH - 2))
        offsets = spacing * np.arange(1 - SERIES_LENGTH, SERIES_LENGTH)
        cameras = [camera.through(np.rint(middle) + offset * axis) for offset in offsets]
        pictures = ordered_map(
            lambda c: contoured_slice(scene.anatomy, c, lesions, maps, 0.8, underlay), cameras
        )
        stacks[plane] = [
            Slice(plane_title(plane, each), Frame.of(picture, each))
            for each, picture in zip(cameras, pictures, strict=True)
        ]
    return stacks


def slice_series(
    name: str, stack: Sequence[Slice], tracts: Sequence[SlicedTract], altered: ShownTissue | None
) -> Picture:
    """One plane's printed row of slices: every second one of its ``stack``."""
    keys: list[Artist] = [swatch("Lesion", tint(LESION_ON_DARK, 0.55), LESION_ON_DARK)]
    keys += altered.legend() if altered else []
    keys += [swatch(tract.title, tract.colour) for tract in tracts]
    lefts, width = columns_of(SERIES_LENGTH)
    with new_layout(TITLE_MM + width + legend_height(keys)) as layout:
        for left, cut in zip(lefts, stack[::2], strict=True):
            camera = cut.frame.camera.at_scale(
                pixels((width, width))[1] / cut.frame.camera.shape[1]
            )
            image = cut.frame.picture.image.resize(camera.shape)
            layout.panel(
                left, TITLE_MM, np.asarray(image) / np.float32(255), camera, cut.title, True
            )
        layout.legend(keys)
        return layout.finish(name)
