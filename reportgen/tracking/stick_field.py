"""A replicate's sticks, refitted only in the bricks that streamlines enter."""

import threading
from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.jit import inline, kernel
from reportgen.core.lanes3 import Lanes3
from reportgen.core.simd import ROW, WIDTH, Lanes, load_lanes, load_row, store
from reportgen.core.volume import Volume
from reportgen.models.bootstrap import MEASURED
from reportgen.models.stick_bootstrap import Refit, new_refit, places_of, refit_brick
from reportgen.models.stick_solver import FIRST_STICK
from reportgen.models.sticks import StickFit
from reportgen.tracking.grid import Grid, cell_of, corner_of, locate, new_grid, padded

OUTSIDE_BRAIN, OUTSIDE_VIEW = -1.0, -2.0
"""What stands in place of the first stick's fraction."""


class StickField(NamedTuple):
    """A ``Row`` holds the fraction and direction of two sticks. A third has a row of its own."""

    grid: Grid
    fit: StickFit
    refit: Refit
    replicate: int
    stamp: int
    """New with every change of replicate, since an earlier one's bricks have been overwritten."""
    places: IntArray
    """Each voxel's place in ``built``. The last three are for voxels without a fit."""
    built: FloatArray
    """(1 or 2, places, ROW)"""
    brick_stamps: IntArray
    cell_stamps: IntArray
    corners: FloatArray
    """(1 or 2, 8, WIDTH, ROW): the rows at the corners of each lane's cell."""


class StickReplicates:
    """Hands each thread its own ``StickField`` for any replicate."""

    def __init__(self, fit: StickFit, brain: Volume) -> None:
        self.fit, self.brain = fit, brain
        places, end = places_of(fit, brain.data.size).reshape(brain.shape), fit.voxels.size
        places = np.where(places >= 0, places, np.where(brain.data, end, end + 1))
        self._places = padded(places.astype(np.uint32), end + 2)
        self._own = threading.local()

    def field(self, replicate: int) -> StickField:
        if not hasattr(self._own, "field"):
            rows = 1 + (self.fit.models.shape[1] > 2)
            built = np.zeros((rows, self.fit.voxels.size + 3, ROW), np.float32)
            built[0, -2:, 0] = OUTSIDE_BRAIN, OUTSIDE_VIEW
            self._own.field = StickField(
                new_grid(self.brain),
                self.fit,
                new_refit(self.fit),
                MEASURED,
                1,
                self._places,
                built,
                np.zeros(len(self.fit.voxels), np.int32),
                np.zeros(len(self._places), np.int32),
                np.zeros((rows, 8, WIDTH, ROW), np.float32),
            )
        if replicate != self._own.field.replicate:
            stamp = self._own.field.stamp + 1
            self._own.field = self._own.field._replace(replicate=replicate, stamp=stamp)
        return self._own.field


@kernel
def _build_brick(field: StickField, brick: int) -> None:
    refit_brick(field.fit, field.refit, brick, field.replicate, brick >= 0)
    chosen = field.refit.chosen
    for k in range(len(chosen) - FIRST_STICK):
        for lane in range(WIDTH):
            field.built[k // ROW, brick * WIDTH + lane, k % ROW] = chosen[FIRST_STICK + k, lane]


@inline
def gather_corners(field: StickField, position: Lanes3) -> None:
    """Fill ``corners`` for each lane's position."""
    locate(field.grid, position)
    for lane in range(WIDTH):
        cell = cell_of(field.grid, lane)
        if field.cell_stamps[np.uint64(cell)] != field.stamp:
            field.cell_stamps[cell] = field.stamp
            for corner in range(8):
                brick = np.int64(field.places[corner_of(field.grid, cell, corner)] // WIDTH)
                if brick < len(field.brick_stamps) and field.brick_stamps[brick] != field.stamp:
                    field.brick_stamps[brick] = field.stamp
                    _build_brick(field, brick)  # type: ignore[arg-type]
        for corner in range(8):
            place = np.int64(field.places[np.uint64(corner_of(field.grid, cell, corner))])
            store(field.corners, (corner * WIDTH + lane) * ROW, load_row(field.built, place * ROW))
            if len(field.built) > 1:
                third = load_row(field.built, (field.built.shape[1] + place) * ROW)
                store(field.corners, ((8 + corner) * WIDTH + lane) * ROW, third)


@inline
def corner_weight(grid: Grid, corner: int) -> Lanes:
    """The trilinear weight of one corner of each lane's cell."""
    x, y, z = (
        load_lanes(grid.places, 0),
        load_lanes(grid.places, WIDTH),
        load_lanes(grid.places, 2 * WIDTH),
    )
    return (
        (x if corner & 4 else 1.0 - x)
        * (y if corner & 2 else 1.0 - y)
        * (z if corner & 1 else 1.0 - z)
    )
