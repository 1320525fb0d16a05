"""Streamtubes as VTK meshes for the off-screen window."""

import numpy as np
import pyvista as pv

from reportgen.core.arrays import FloatArray
from reportgen.core.bundle import Bundle
from reportgen.drawing.scene.window import Mesh
from reportgen.drawing.tubes.cross_sections import TubeStyle, cross_sections_of
from reportgen.drawing.tubes.geometry import Tubes, build_tubes


def tube_mesh(tubes: Tubes, colours: FloatArray | None = None) -> Mesh:
    """The tubes' triangles and normals as a VTK mesh.

    ``colours`` (P, 3), from 0 to 1, are those of the bundle's points.
    """
    if not len(tubes.triangles):
        return pv.PolyData()
    mesh = pv.PolyData.from_regular_faces(tubes.vertices, tubes.triangles)
    mesh.point_data.active_normals = tubes.normals
    if colours is not None:
        mesh.point_data["rgb"] = np.rint(colours * 255).astype(np.uint8).take(tubes.sources, axis=0)
    return mesh


def tensor_tubes(
    bundle: Bundle,
    tensors: FloatArray,
    style: TubeStyle,
    colours: FloatArray | None = None,
    sides: int = 16,
) -> Mesh:
    """Tubes whose sections show each point's tensor (P, 6)."""
    return tube_mesh(build_tubes(bundle, cross_sections_of(bundle, tensors), style, sides), colours)
