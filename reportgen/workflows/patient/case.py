"""The case file: who, which scan, which lesions and which tracts."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from reportgen.core.settings import Coordinate, FilePath, Position, Settings, beside_file
from reportgen.core.tract import MOST_REGIONS
from reportgen.preprocess.settings import PreprocessSettings
from reportgen.workflows.patient.options import ReportOptions

Name = Annotated[str, Field(min_length=1, max_length=80, pattern=r"\S")]


class RegionTable(Settings):
    """A region in a case file: a mask, a sphere or a box.

    A bare path stands for ``{ file = "..." }``.
    """

    file: FilePath | None = Field(None, description="A mask, on any grid.")
    label: Any = Field(None, description="The label, or Slicer segment, to take from `file`.")
    sphere: tuple[Coordinate, ...] | None = Field(None, description="`[x, y, z, r]` in world mm.")
    box: tuple[Coordinate, ...] | None = Field(
        None, description="`[x0, x1, y0, y1, z0, z1]` in world mm."
    )
    drawn_on: Literal["dwi", "t1", "world"] | FilePath | None = Field(
        None,
        union_mode="left_to_right",
        description="What it was drawn on: `dwi`, `t1` or another image's file, or `world` if it "
        "is in its true place already. The default for a mask is the image whose grid it has.",
    )

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value

    @model_validator(mode="after")
    def _is_one_shape(self) -> Self:
        if sum(shape is not None for shape in (self.file, self.sphere, self.box)) != 1:
            raise ValueError("a region is exactly one of file, sphere and box")
        if self.label is not None and not (self.file and isinstance(self.label, int | str)):
            raise ValueError("label goes with file, and is a whole number or a segment's name")
        if self.sphere is not None and (len(self.sphere) != 4 or not 0 < self.sphere[3] <= 500):
            raise ValueError("a sphere is [x, y, z, r], with r above 0 and at most 500")
        if (box := self.box) is not None and (
            len(box) != 6 or any(low >= high for low, high in zip(box[::2], box[1::2], strict=True))
        ):
            raise ValueError("a box is [x0, x1, y0, y1, z0, z1], each lower bound first")
        return self


class SubjectTable(Settings):
    """The ``[subject]`` table: whom the report is about."""

    id: str = Field(
        "",
        max_length=80,
        description="On every page. The default is the scan's name, if it says more than `dwi`.",
    )
    note: str = Field("", max_length=600, description="A line or two for page one.")


class ScanTable(PreprocessSettings):
    """The ``[scan]`` table: the diffusion scan, its companion files and their preprocessing."""

    dwi: FilePath | tuple[FilePath, ...] = Field(
        description="The diffusion scan: a file or a DICOM folder, or a list of them to be joined."
    )
    reverse: FilePath | None = Field(
        None, description="A scan with the opposite phase encoding: b0s alone, or a whole series."
    )
    phase_axis: Literal["i", "j", "k", "i-", "j-", "k-"] | None = Field(
        None, description="The stored axis of phase encoding, if no sidecar or DICOM gives it."
    )
    distortion: Literal["auto", "reverse", "anatomy", "off"] = Field(
        "auto", description="What to correct distortion by. `auto` takes the best that there is."
    )
    bval: FilePath | None = Field(None, description="FSL b-values. The default lies beside `dwi`.")
    bvec: FilePath | None = Field(None, description="FSL directions, likewise.")
    grad: FilePath | None = Field(None, description="An MRtrix table, in place of those two.")
    mask: FilePath | None = Field(None, description="A brain mask. The default is computed.")
    t1: FilePath | None = Field(None, description="The anatomy behind every figure.")
    t2: FilePath | None = Field(
        None, description="An image to correct distortion by, in place of `t1`."
    )
    oedema: RegionTable | None = Field(
        None, description="The altered tissue round the lesions. The default is found in the scan."
    )
    repeat: FilePath | None = Field(
        None,
        description="A second scan of the same head, with its gradients beside or in it. "
        "`gradient_axes` applies to it too.",
    )
    align_t1: bool = Field(True, description="Register the T1, and masks on its grid, to the scan.")
    series: str | None = Field(None, description="Which series of a DICOM folder to read.")
    b0_threshold: float = Field(
        50, ge=0, le=500, description="A b-value up to this counts as unweighted."
    )
    gradient_axes: str = Field("x,y,z", description='Flips or swaps the table, as in `"-x,y,z"`.')
    denoised: bool | None = Field(
        None,
        description="Whether it was denoised, for a warning. Unset, its name and header decide.",
    )

    @property
    def scans(self) -> tuple[Path, ...]:
        """The paths of ``dwi``. The first gives the grid, and the others are joined to it."""
        return self.dwi if isinstance(self.dwi, tuple) else (self.dwi,)

    @field_validator("dwi", mode="wrap")
    @classmethod
    def _paths(cls, dwi: Any, handler: Any, info: ValidationInfo) -> Any:
        paths = dwi if isinstance(dwi, list | tuple) else [dwi]
        if not (0 < len(paths) <= 16 and all(isinstance(path, str | Path) for path in paths)):
            raise ValueError("it must be a path in quotes, or a list of up to 16")
        for path in paths:
            beside_file(Path(path), info)
        return handler(paths[0] if len(paths) == 1 else paths)

    @model_validator(mode="after")
    def _can_be_corrected(self) -> Self:
        if len(self.scans) > 1 and (self.bval or self.bvec or self.grad):
            raise ValueError("several series need their gradients beside or in them")
        if len({path.resolve() for path in self.scans}) < len(self.scans):
            raise ValueError("dwi names one series twice, which would hide its noise")
        if self.distortion == "reverse" and not (self.reverse or len(self.scans) > 1):
            raise ValueError('distortion = "reverse" needs reverse, or a second series in dwi')
        if self.distortion == "anatomy" and not (self.t1 or self.t2):
            raise ValueError('distortion = "anatomy" needs t1 or t2')
        return self


class TractTable(Settings):
    """One ``[tracts.NAME]`` table: where a tract's streamlines come from, and its regions.

    With no seed, protocol or streamlines, it is the built-in tract of that name.
    """

    title: Name | None = Field(None, description="The tract's name in the report.")
    seed: RegionTable | None = Field(None, description="Where streamlines start.")
    seed_line: tuple[Position, Position] | None = Field(
        None, description="In place of `seed`: seeds along `[[x, y, z], [x, y, z]]`."
    )
    guide: FilePath | None = Field(
        None, description="A tractogram whose central fibre guides the `guided` tracker."
    )
    include: tuple[RegionTable, ...] = Field((), description="A streamline touches all of these.")
    exclude: tuple[RegionTable, ...] = Field((), description="It touches none of these.")
    stop: tuple[RegionTable, ...] = Field((), description="It ends where it enters one of these.")
    protocol: FilePath | None = Field(None, description="A protocol file or folder, in MNI space.")
    streamlines: FilePath | None = Field(None, description="An ensemble tracked elsewhere.")
    space: Literal["ras", "lps"] | None = Field(None, description="The axes of a VTK tractogram.")
    confidence: FilePath | None = Field(
        None, description="A text file with one number for each of `streamlines`, higher is surer."
    )

    @field_validator("include", "exclude", "stop", mode="before")
    @classmethod
    def _one_region(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | dict) else value

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        sources = self.seed, self.seed_line, self.protocol, self.streamlines
        if sum(source is not None for source in sources) > 1:
            raise ValueError("give only one of seed, seed_line, protocol and streamlines")
        if self.streamlines and (self.include or self.exclude or self.stop or self.guide):
            raise ValueError("streamlines are taken as they are, with no regions")
        if (self.space or self.confidence) and not self.streamlines:
            raise ValueError("space and confidence go with streamlines")
        if len(self.include) + len(self.exclude) > MOST_REGIONS - 10:
            raise ValueError(f"at most {MOST_REGIONS - 10} include and exclude regions fit")
        return self


class DemoTable(Settings):
    """The ``[demo]`` table: how the synthetic patient is scanned."""

    voxel_mm: float = Field(2, ge=1.25, le=5, description="The synthetic scan's voxel size.")
    directions: int = Field(30, ge=10, le=128, description="Its number of gradient directions.")
    snr: float = Field(30, ge=2, le=1000, description="Its SNR in unweighted white matter.")
    seed: int = Field(0, ge=0, description="The seed of its noise.")


class ExportTable(Settings):
    """The ``[export]`` table: which files to write for navigation and for the picture archive."""

    labels: bool | None = Field(
        None,
        description="Write contours and bundles on the T1's grid, or else on the scan's. Unset, "
        "they are written if there is a T1.",
    )
    corrected: bool = Field(False, description="Write the corrected scan with its gradients.")
    dicom: bool = Field(False, description="Write the PDF and the contours into the DICOM study.")


class Case(ReportOptions):
    """A validated case file: one patient's inputs, with the options of the report."""

    format_version: Literal[1] = 1
    subject: SubjectTable = SubjectTable()
    scan: ScanTable
    lesions: dict[Name, RegionTable] = Field({}, max_length=20)
    tracts: dict[Name, TractTable] = Field({}, max_length=100)
    surfaces: dict[Name, RegionTable] = Field({}, max_length=20)
    export: ExportTable = ExportTable()
    demo: DemoTable | None = None

    @field_validator("lesions", "tracts", "surfaces")
    @classmethod
    def _names_differ(cls, named: dict[str, Any]) -> dict[str, Any]:
        if len({name.casefold() for name in named}) < len(named):
            raise ValueError("two names differ only in letter case, and their files would clash")
        return named

    def options(self) -> ReportOptions:
        """The tables that say how to compute and show."""
        return ReportOptions(**{name: getattr(self, name) for name in ReportOptions.model_fields})
