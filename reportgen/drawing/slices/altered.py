"""Altered tissue on a slice: a dashed edge, and hatching where the scan is blind."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.patches import Patch
from scipy import ndimage

from reportgen.core.arrays import FloatArray
from reportgen.core.geometry.morphology import joined_to
from reportgen.core.region import Region, rasterise
from reportgen.core.volume import Volume
from reportgen.drawing.camera import Camera, magnification
from reportgen.drawing.layers import painted
from reportgen.drawing.palette import ALTERED, rgb
from reportgen.drawing.slices.sampling import level_cover, slice_values, with_contour

_PERIOD_PX = 16
_KEY = "#8a8578"


@dataclass(frozen=True, eq=False)
class ShownTissue:
    """Two volumes from 0 to 1: the altered tissue with the lesions in it, and the blind zone."""

    altered: Volume
    blind: Volume

    def legend(self) -> list[Artist]:
        """The legend's entries."""
        style: dict[str, Any] = {"facecolor": _KEY, "edgecolor": ALTERED}
        keys: list[Artist] = [
            Patch(label="Altered tissue", linestyle=(0, (1, 1)), linewidth=1.3, **style)
        ]
        if self.blind.data.any():
            keys.append(Patch(label="Blind zone", hatch="///////", linewidth=0, **style))
        return keys

    def drawn_on(self, picture: FloatArray, camera: Camera, line_scale: float) -> FloatArray:
        """The picture of a slice, with this tissue over it."""
        rows, columns = np.indices(camera.shape, np.float32) / np.float32(
            _PERIOD_PX * magnification()
        )
        stripes = np.clip(3.5 - 16 * np.abs((rows + columns) / 1.4 % 1 - 0.5) * 1.4, 0, 1)
        blind = level_cover(slice_values(self.blind, camera), 0.5)
        picture = painted(picture, rgb(ALTERED), 0.6 * blind * stripes)
        altered = slice_values(self.altered, camera)
        picture = painted(picture, rgb(ALTERED), 0.13 * level_cover(altered, 0.5))
        edged = with_contour(picture, altered, 0.5, ALTERED, 4.0 * line_scale)
        # Dashes are counted along whichever axis the edge mostly follows.
        down, across = np.abs(np.gradient(altered))
        dashes = np.where(down > across, columns, rows) % 1 < 0.55
        return np.where(dashes[..., None], edged, picture)


def shown_tissue(altered: Volume, blind: Volume, lesions: Iterable[Region]) -> ShownTissue:
    """Boolean maps made smooth for drawing. Lesions are filled in, and get no second edge."""
    whole = np.any([altered.data, *(rasterise(lesion, altered) for lesion in lesions)], axis=0)
    whole = joined_to(altered.data, whole)
    smooth = (ndimage.gaussian_filter(mask.astype(np.float32), 0.6) for mask in (whole, blind.data))
    return ShownTissue(*map(altered.with_data, smooth))
