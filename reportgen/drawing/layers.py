"""Pictures with depth, and how they cover one another.

A finished picture is float32 (rows, columns, 3), from 0 to 1.
"""

from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from reportgen.core.arrays import Array, FloatArray

FAR = np.float32(1e4)
"""The depth of a pixel that holds nothing."""

_SOFT_DEPTH_MM = 0.4


@dataclass(frozen=True, eq=False)
class Layer:
    """A picture with an alpha and a depth at each pixel, for compositing.

    ``colour`` (rows, columns, 3) is already multiplied by ``alpha``. ``depth`` is in mm.
    """

    colour: FloatArray
    alpha: FloatArray
    depth: FloatArray

    @staticmethod
    def empty(shape: tuple[int, int]) -> "Layer":
        colour, alpha = np.zeros((*shape, 3), np.float32), np.zeros(shape, np.float32)
        return Layer(colour, alpha, np.full(shape, FAR))

    def over(self, picture: FloatArray) -> FloatArray:
        return self.colour + (1 - self.alpha)[..., None] * picture

    def faded(self, opacity: FloatArray | float) -> "Layer":
        opacity = np.asarray(opacity, np.float32)
        return Layer(self.colour * opacity[..., None], self.alpha * opacity, self.depth)

    def merged(self, other: "Layer") -> "Layer":
        """Both layers, with the nearer in front at each pixel."""
        front = in_front(self.depth, other.depth)
        mine, theirs = 1 - other.alpha * (1 - front), 1 - self.alpha * front
        return Layer(
            self.colour * mine[..., None] + other.colour * theirs[..., None],
            self.alpha * mine + other.alpha * theirs,
            np.minimum(self.depth, other.depth),
        )

    def shadowed(self, radius_pixels: float, strength: float, reach_mm: float) -> "Layer":
        """The layer, darker where a pixel lies deeper than those around it, as in a groove."""
        step = max(1, int(radius_pixels / 3))
        alpha = self.alpha[::step, ::step]
        around = ndimage.gaussian_filter(self.depth[::step, ::step] * alpha, radius_pixels / step)
        around /= ndimage.gaussian_filter(alpha, radius_pixels / step) + 1e-6
        sunk = self.depth - enlarged(around, self.depth.shape)
        light = 1 - strength * np.clip(sunk / reach_mm, 0, 1)
        return Layer(self.colour * light[..., None], self.alpha, self.depth)


def in_front(depth: FloatArray, other: FloatArray) -> FloatArray:
    """How much each pixel at ``depth`` lies in front of one at ``other``, from 0 to 1.

    It is 1 where ``depth`` is nearer, 0 where it is further, and a smooth seam where they meet.
    """
    return np.clip((other - depth) / np.float32(_SOFT_DEPTH_MM) + np.float32(0.5), 0, 1)


def enlarged(values: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    """A 2D array, resized with bicubic interpolation."""
    image = Image.fromarray(np.ascontiguousarray(values, np.float32))
    return np.asarray(image.resize((shape[1], shape[0]), Image.Resampling.BICUBIC))


def blank(shape: tuple[int, int], grey: float = 1.0) -> FloatArray:
    """A picture (rows, columns, 3) of one grey, white by default."""
    return np.full((*shape, 3), grey, np.float32)


def painted(picture: FloatArray, colour: FloatArray, coverage: FloatArray) -> FloatArray:
    """``picture`` with a flat colour, or another picture, laid over it."""
    coverage = coverage[..., None].astype(np.float32, copy=False)
    return picture * (1 - coverage) + colour * coverage


def as_bytes(picture: FloatArray) -> Array:
    """A picture with values from 0 to 1 as uint8, clipped and rounded."""
    return (np.clip(picture, 0, 1) * 255 + 0.5).astype(np.uint8)
