"""Direct volume rendering of the anatomy, between two depths at each pixel."""

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.volume import Volume
from reportgen.drawing.camera import Camera
from reportgen.drawing.layers import Layer
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.threads import in_chunks

_OPACITY_PER_MM = 0.035


def cast_rays(
    greys: Volume, density: Volume, camera: Camera, near: FloatArray, far: FloatArray
) -> Layer:
    """A volume rendering of what lies between the depths ``near`` and ``far``, as a layer.

    Both volumes share one grid.
    """
    starts = greys.to_voxel(camera.plane())
    ahead = greys.world_to_voxel[:3, :3] @ camera.forward
    step = float(greys.voxel_sizes.min())
    layer = Layer.empty(camera.shape)

    def cast(rows: slice) -> None:
        light = layer.colour[rows], layer.alpha[rows]
        _cast(greys.data, density.data, starts[rows], ahead, step, near[rows], far[rows], *light)

    in_chunks(cast, camera.shape[0], 32)
    return layer


@inline
def _trilinear(data: FloatArray, x: float, y: float, z: float) -> float:
    i, j, k = int(x), int(y), int(z)
    value = 0.0
    for a in range(2):
        for b in range(2):
            along = data[i + a, j + b, k] * (k + 1 - z) + data[i + a, j + b, k + 1] * (z - k)
            value += along * abs(1 - a - (x - i)) * abs(1 - b - (y - j))
    return value


@inline
def _span(start: float, ahead: float, size: int, near: float, far: float) -> tuple[float, float]:
    """The part of a ray that lies within the grid along one axis."""
    if abs(ahead) < 1e-9:
        return (near, far) if 0 <= start < size - 1 else (near, near)
    first, second = (1e-3 - start) / ahead, (size - 1.001 - start) / ahead
    return max(near, min(first, second)), min(far, max(first, second))


@kernel
def _cast(
    greys: FloatArray,
    density: FloatArray,
    starts: FloatArray,
    ahead: FloatArray,
    step: float,
    near: FloatArray,
    far: FloatArray,
    colour: FloatArray,
    alpha: FloatArray,
) -> None:
    for row in range(alpha.shape[0]):
        for column in range(alpha.shape[1]):
            depth, end = float(near[row, column]), float(far[row, column])
            for axis in range(3):
                start = starts[row, column, axis]
                depth, end = _span(start, ahead[axis], greys.shape[axis], depth, end)
            light, clear = 0.0, 1.0
            while depth < end and clear > 0.01:
                length = min(step, end - depth)
                x = starts[row, column, 0] + (depth + length / 2) * ahead[0]
                y = starts[row, column, 1] + (depth + length / 2) * ahead[1]
                z = starts[row, column, 2] + (depth + length / 2) * ahead[2]
                amount = _trilinear(density, x, y, z)
                if amount > 0:
                    absorbed = clear * (1 - np.exp(-amount * _OPACITY_PER_MM * length))
                    light += absorbed * _trilinear(greys, x, y, z)
                    clear -= absorbed
                depth += length
            alpha[row, column] = 1 - clear
            for channel in range(3):
                colour[row, column, channel] = light
