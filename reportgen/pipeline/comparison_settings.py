"""The settings of ``reportgen compare``."""

from typing import Literal

from pydantic import Field, field_validator

from reportgen.compare.culling import WholeBrainSettings
from reportgen.compare.pairing import Pairing
from reportgen.compare.transport import EXACT_VOXELS
from reportgen.compare.whole_brain import TENSOR_FOLLOWERS
from reportgen.core.settings import FilePath, Settings
from reportgen.pipeline.case import RegionTable
from reportgen.report.difference_options import ExactVoxels, NearBand, Saturation
from reportgen.report.options import PaperSettings
from reportgen.tracking.settings import TrackingSettings


class ComparedFile(Settings):
    """How to read one of the two. ``space`` is for a tractogram, and the rest for a scan."""

    space: Literal["ras", "lps"] | None = Field(None, description="The axes of a VTK tractogram.")
    bval: FilePath | None = Field(None, description="FSL b-values, if not beside the scan.")
    bvec: FilePath | None = Field(None, description="FSL directions, likewise.")
    grad: FilePath | None = Field(None, description="An MRtrix table, in place of those two.")
    series: str | None = Field(None, description="Which series of a DICOM folder to read.")
    gradient_axes: str = Field("x,y,z", description='Flips or swaps the table, as in `"-x,y,z"`.')
    trust_gradients: bool = Field(False, description="Go on although the orientation check fails.")
    motion_correction: bool = Field(False, description="Correct rigid motion between volumes.")


class WholeBrainTables(Settings):
    tracking: TrackingSettings = TrackingSettings()
    whole_brain: WholeBrainSettings = WholeBrainSettings()

    @field_validator("tracking")
    @classmethod
    def _follows_tensors(cls, tracking: TrackingSettings) -> TrackingSettings:
        if tracking.algorithm not in TENSOR_FOLLOWERS:
            raise ValueError(
                f"{tracking.algorithm} cannot pair tubes through a whole brain. "
                f"Choose from: {', '.join(TENSOR_FOLLOWERS)}"
            )
        return tracking


class ComparisonSettings(WholeBrainTables, PaperSettings):
    a: ComparedFile = ComparedFile()
    b: ComparedFile = ComparedFile()
    start: FilePath | None = Field(
        None,
        description="For scans: a text file with a 4 × 4 first guess at the rigid transform from "
        "B's world to A's.",
    )
    reference: FilePath | None = Field(
        None, description="A 3D image in A's world, shown behind the tubes."
    )
    lesion: RegionTable | None = Field(
        None, description="A region in A's world. The part near it gets numbers of its own."
    )
    pairing: Pairing = Field(
        "nearest",
        description="For tractograms: pair each fibre with the `nearest`, or by a `seed` value "
        "that both files carry. Scans are always paired by seed.",
    )
    voxel_mm: float | None = Field(
        None,
        ge=0.05,
        le=20,
        description="The voxels of visit maps, and of two scans' common grid. The default is 2 "
        "for tractograms, and the least voxel size of two scans.",
    )
    max_mm: Saturation = 5
    near_mm: NearBand = 10
    exact_voxels: ExactVoxels = EXACT_VOXELS
