"""Small pictures of star-shaped surfaces, drawn without OpenGL.

A sweep has over a thousand translucent surfaces, each a few dozen pixels wide. Scanning their
triangles here is quicker than handing them to VTK, and the order of blending is ours.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import ConvexHull

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.drawing.camera import Camera
from reportgen.kernels.jit import inline, kernel

_SUPERSAMPLING = 2
_LIGHT = (-0.35, -0.45, -0.82)
"""Towards the light, in columns, rows and depth: above the viewer's left shoulder."""


@dataclass(frozen=True, eq=False)
class StarSurface:
    """A star-shaped surface: ``radii`` (D,) along ``spiral_axes(D)`` and their opposites.

    At a radius of 1 it fills the picture. ``colour`` is (3,), or (D, 3) by direction. ``shading``
    is how dark its unlit side gets.
    """

    radii: FloatArray
    colour: FloatArray
    opacity: float = 1.0
    shading: float = 0.45


def directions_for(size: int) -> int:
    """Enough directions for a smooth outline in a picture this many pixels wide."""
    return 700 if size < 170 else 1400 if size < 300 else 4000


def sprite(surfaces: Iterable[StarSurface], camera: Camera, size: int) -> FloatArray:
    """Star-shaped surfaces as a sprite (size, size, 4) of colour times alpha, and alpha.

    Each surface covers those before it.
    """
    fine = size * _SUPERSAMPLING
    canvas = np.zeros((fine, fine, 4), np.float32)
    to_picture = np.array([camera.right, -camera.up, camera.forward]) * (fine - 1) / 2
    for surface in surfaces:
        vertices, faces = _sphere(len(surface.radii))
        points = np.tile(surface.radii, 2)[:, None] * (vertices @ to_picture.T) + (fine - 1) / 2
        colours = np.tile(np.broadcast_to(surface.colour, (len(surface.radii), 3)), (2, 1))
        shades = 1 - surface.shading * (1 - _brightness(points, faces))
        _paint(canvas, points, faces, colours * shades[:, None], surface.opacity)
    steps = range(_SUPERSAMPLING)
    parts = [canvas[i::_SUPERSAMPLING, j::_SUPERSAMPLING] for i in steps for j in steps]
    return sum(parts[1:], parts[0]) / np.float32(len(parts))


def stamp(picture: FloatArray, glyph: FloatArray, column: float, row: float) -> None:
    """Lay a sprite over ``picture``, with its middle at that pixel. It is cut at the edges."""
    size = len(glyph)
    top, left = round(row - (size - 1) / 2), round(column - (size - 1) / 2)
    target = picture[max(top, 0) : max(top + size, 0), max(left, 0) : max(left + size, 0)]
    part = glyph[max(-top, 0) :, max(-left, 0) :][: target.shape[0], : target.shape[1]]
    target[:] = part[..., :3] + (1 - part[..., 3:]) * target


@cache
def _sphere(count: int) -> tuple[FloatArray, IntArray]:
    """Vertices (2 count, 3), and triangles whose right-handed normals point outwards."""
    vertices = np.vstack([spiral_axes(count), -spiral_axes(count)])
    faces = ConvexHull(vertices).simplices.astype(np.int64)
    inwards = np.linalg.det(vertices[faces]) < 0
    faces[inwards] = faces[inwards, ::-1]
    return vertices, faces


@kernel
def _brightness(points: FloatArray, faces: IntArray) -> FloatArray:
    """The cosine (V,) between each vertex's normal and the light, or 0 in the shade."""
    normals = np.zeros_like(points)
    for a, b, c in faces:
        for k in range(3):
            i, j = (k + 1) % 3, (k + 2) % 3
            part = (points[b, i] - points[a, i]) * (points[c, j] - points[a, j])
            part -= (points[b, j] - points[a, j]) * (points[c, i] - points[a, i])
            normals[a, k] += part
            normals[b, k] += part
            normals[c, k] += part
    cosines = np.empty(len(points))
    for vertex, (x, y, z) in enumerate(normals):
        along = x * _LIGHT[0] + y * _LIGHT[1] + z * _LIGHT[2]
        cosines[vertex] = max(along / (np.sqrt(x * x + y * y + z * z) + 1e-30), 0.0)
    return cosines


@kernel
def _paint(
    canvas: FloatArray, points: FloatArray, faces: IntArray, colours: FloatArray, opacity: float
) -> None:
    """Blend the part of a closed surface that is nearest to the viewer onto ``canvas``."""
    size = len(canvas)
    depth, front = np.full((size, size), np.inf, np.float32), np.empty((size, size, 3), np.float32)
    for a, b, c in faces:
        _scan_triangle(points, colours, a, b, c, depth, front)
    for row in range(size):
        for column in range(size):
            if depth[row, column] < np.inf:
                for k in range(4):
                    value = front[row, column, k] if k < 3 else 1.0
                    canvas[row, column, k] += opacity * (value - canvas[row, column, k])


@inline
def _scan_triangle(
    points: FloatArray,
    colours: FloatArray,
    a: int,
    b: int,
    c: int,
    depth: FloatArray,
    front: FloatArray,
) -> None:
    x, y = points[a, 0], points[a, 1]
    bx, by, cx, cy = points[b, 0] - x, points[b, 1] - y, points[c, 0] - x, points[c, 1] - y
    area, last = bx * cy - by * cx, len(depth) - 1
    if not area < 0:  # it faces away
        return
    top, bottom = max(int(np.ceil(y + min(0, by, cy))), 0), min(int(y + max(0, by, cy)), last)
    left, right = max(int(np.ceil(x + min(0, bx, cx))), 0), min(int(x + max(0, bx, cx)), last)
    for row in range(top, bottom + 1):
        for column in range(left, right + 1):
            of_b = ((column - x) * cy - (row - y) * cx) / area
            of_c = ((row - y) * bx - (column - x) * by) / area
            of_a = 1 - of_b - of_c
            if min(of_a, of_b, of_c) < -1e-9:
                continue
            z = of_a * points[a, 2] + of_b * points[b, 2] + of_c * points[c, 2]
            if z < depth[row, column]:
                depth[row, column] = z
                for k in range(3):
                    mixed = of_a * colours[a, k] + of_b * colours[b, k] + of_c * colours[c, k]
                    front[row, column, k] = mixed
