"""A coloured triangle mesh as a binary PLY file."""

from pathlib import Path

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray

# 3D Slicer takes a mesh for LPS unless a comment says otherwise.
_HEADER = """ply
format binary_little_endian 1.0
comment SPACE=RAS
element vertex {vertices}
property float x
property float y
property float z
property uchar red
property uchar green
property uchar blue
element face {faces}
property list uchar int vertex_indices
end_header
"""


def write_ply(path: Path, vertices: FloatArray, triangles: IntArray, colours: FloatArray) -> None:
    """Write a coloured triangle mesh as a binary PLY file.

    ``vertices`` (V, 3) are in world mm, and their ``colours`` (V, 3) run from 0 to 1.
    """
    points = np.empty(len(vertices), [("place", "<f4", 3), ("colour", "u1", 3)])
    points["place"], points["colour"] = vertices, np.rint(255 * colours)
    faces = np.empty(len(triangles), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, triangles
    header = _HEADER.format(vertices=len(points), faces=len(faces)).encode("ascii")
    path.write_bytes(header + points.tobytes() + faces.tobytes())
