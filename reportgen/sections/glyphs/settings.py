"""The ``[glyphs]`` table."""

from typing import Any, Literal

from pydantic import Field, field_validator

from reportgen.core.settings import Position, Settings
from reportgen.models.odf.resampling import Resampling


class GlyphSettings(Settings):
    """The ``[glyphs]`` table: where the grids go, and which shapes and ensembles they show."""

    LOOKS = ("layers",)

    at: tuple[Position, ...] = Field(
        (),
        max_length=12,
        description="The middle of the grid, or of several grids, in world mm. The default is "
        "where a tract comes nearest to the lesion.",
    )
    count: int | None = Field(
        None,
        ge=1,
        le=12,
        description="Without `at`: how many of the nearest tracts get a grid. The default is one, "
        "or two if there are several lesions.",
    )
    plane: Literal["auto", "axial", "coronal", "sagittal"] = Field(
        "auto", description="The slice of the scan. `auto` is the one in which the fibres lie."
    )
    columns: int = Field(7, ge=1, le=16, description="Voxels across the grid.")
    rows: int = Field(4, ge=1, le=16, description="Voxels down the grid.")
    shape: Literal["auto", "odf", "ellipsoid", "superquadric"] = Field(
        "auto",
        description="The diffusion shape. `auto` is the fourth-order `odf` if a shell has at least "
        "19 volumes in well-spread directions, and else the tensor's `ellipsoid`.",
    )
    b: float = Field(
        2500,
        gt=0,
        le=100_000,
        description="Of several shells with enough directions, the ODF uses the nearest to this.",
    )
    resampling: Resampling = Field(
        "wild", description="`wild` flips the signs of the residuals; `rician` adds fresh noise."
    )
    members: int = Field(1000, ge=20, le=10_000, description="Shapes in each glyph's ensemble.")
    layers: int = Field(5, ge=3, le=8, description="Nested layers of a glyph.")
    map_members: int = Field(
        200, ge=20, le=10_000, description="Shapes in each voxel of the map of the ratio."
    )
    map_border_mm: float = Field(
        10, ge=0, le=300, description="How far the map reaches past the lesion and the grid."
    )
    export: Literal["none", "centre", "all"] = Field(
        "none",
        description="Write the SIP volume of each grid's central glyph, or of all, into `maps`.",
    )
    export_size: int = Field(100, ge=8, le=256, description="Voxels along a SIP volume's edge.")

    @field_validator("at", mode="before")
    @classmethod
    def _one_or_several(cls, at: Any) -> Any:
        single = isinstance(at, list | tuple) and at and not isinstance(at[0], list | tuple)
        return [at] if single else at
