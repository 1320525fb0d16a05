"""What the glyph section of a report keeps."""

from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.volume import Volume
from reportgen.models.odf.fit import Response
from reportgen.sections.glyphs.grid import Glyph, Patch
from reportgen.sections.glyphs.shapes import Shape


@dataclass(frozen=True, eq=False)
class GlyphPlace:
    """Where one glyph grid lies, with the tract and the lesion that it is about.

    ``stem`` starts the names of its files. A place that the user chose may have no tract.
    """

    stem: str
    point: FloatArray
    patch: Patch
    surroundings: Patch
    """What the map of the ratio covers."""
    tract: str | None = None
    model: str | None = None
    lesion: str | None = None
    chosen_by_user: bool = False


@dataclass(frozen=True, eq=False)
class GlyphGrid:
    """A place, and the glyphs of those of its voxels that have one."""

    place: GlyphPlace
    glyphs: list[Glyph]

    def central(self, grid: Volume) -> Glyph:
        """The glyph nearest to the place's point, on the scan's ``grid``."""
        voxels = np.array([self.place.patch.voxels[g.row, g.column] for g in self.glyphs])
        distances = np.linalg.norm(grid.to_world(voxels) - self.place.point, axis=1)
        return self.glyphs[int(np.argmin(distances))]


@dataclass(frozen=True, eq=False)
class GlyphFit:
    """What the shapes were fitted to, and how."""

    shape: Shape
    fell_back: bool
    """An ODF was wanted, but the scan has too few directions."""
    shells: list[int]
    volumes: int
    degrees_of_freedom: int
    correction: str
    response: Response | None


@dataclass(frozen=True, eq=False)
class GlyphFindings:
    """The glyph section's result: the fit, the grids and the map of the ratio."""

    fit: GlyphFit
    grids: list[GlyphGrid]
    ratios: Volume
    """The certain volume ratio round each grid, and NaN elsewhere."""
