"""Superquadric streamtubes against VTK's plain tube filter, in CPU time.

python -m benchmarks.tubes
"""

import timeit
from collections.abc import Callable
from time import process_time

import numpy as np
from vtkmodules.vtkFiltersCore import vtkTubeFilter

from reportgen.core.bundle import Bundle
from reportgen.drawing.scene.meshes import polylines
from reportgen.drawing.tubes.cross_sections import TubeStyle
from reportgen.drawing.tubes.mesh import tensor_tubes
from reportgen.models.tensor.fit import as_components

TUBES, POINTS = 1000, 100


def seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=process_time, number=1, repeat=6))


def plain_tubes(lines: object, sides: int) -> None:
    tubes = vtkTubeFilter()
    tubes.SetInputData(lines)
    tubes.SetNumberOfSides(sides)
    tubes.Update()


def main() -> None:
    random = np.random.default_rng(0)
    steps = random.normal(0, 0.03, (TUBES, POINTS, 3)).cumsum(axis=1) + np.eye(3)[2]
    bundle = Bundle.from_lines(steps.cumsum(axis=1))
    roots = random.normal(size=(TUBES * POINTS, 3, 3))
    tensors = as_components(roots @ roots.swapaxes(1, 2))
    lines, style = polylines(bundle), TubeStyle(variable=True)
    for sides in 8, 16:
        ours = seconds(lambda n=sides: tensor_tubes(bundle, tensors, style, sides=n))
        plain = seconds(lambda n=sides: plain_tubes(lines, n))
        print(
            f"{TUBES} tubes, {sides} sides: {ours * 1e3:.0f} ms from tensors to a mesh, "
            f"vtkTubeFilter {plain * 1e3:.0f} ms, ratio {ours / plain:.2f} (target: under 5)"
        )


if __name__ == "__main__":
    main()
