"""The set file: a declared list of figures."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from reportgen.core.settings import FilePath, Settings, suggestion
from reportgen.sections.registry import FIGURE_KINDS, FRAME
from reportgen.workflows.figure_sets.baseline import Tolerance
from reportgen.workflows.figure_sets.studies.registry import STUDIES

FigureName = Annotated[str, Field(pattern=r"^\w[\w-]{0,79}$")]


class FigureTable(Settings):
    """One ``[figures.NAME]`` table: a figure's kind, its data, its look and its size."""

    kind: str = Field(description="Which figure: a patient's, or one of a study or comparison.")
    case: FilePath | None = Field(None, description="Its data: a case file,")
    results: FilePath | None = Field(None, description="or the output folder of a run,")
    study: str | None = Field(None, description="or a built-in study,")
    compare: tuple[FilePath, FilePath] | None = Field(None, description="or two files to compare.")
    settings: dict[str, Any] = Field({}, description="Adds to or overrides that data's settings.")
    tract: str | None = Field(None, description="The default is the nearest to the lesion.")
    lesion: str | None = Field(None, description="The default is the first.")
    view: str | None = Field(None, description="The main view of `overview` or `lens`.")
    style: str | dict[str, Any] | None = Field(None, description="As `[intervals] style`.")
    width_mm: float | None = Field(None, ge=20, le=600, description="The default is the report's.")
    dpi: int = Field(300, ge=50, le=1200, description="Its resolution.")
    caption: str = Field("", max_length=2000, description="For the index page.")

    @model_validator(mode="after")
    def _is_drawable(self) -> Self:
        if sum(x is not None for x in (self.case, self.results, self.study, self.compare)) != 1:
            raise ValueError("give exactly one of case, results, study and compare")
        if self.study is not None and self.study not in STUDIES:
            raise ValueError(f'there is no study "{self.study}". {suggestion(self.study, STUDIES)}')
        if self.study or self.compare:
            if self.tract or self.lesion or self.view or self.style:
                raise ValueError("tract, lesion, view and style go with case or results")
        elif self.kind not in FIGURE_KINDS:
            raise ValueError(
                f'there is no kind "{self.kind}". {suggestion(self.kind, FIGURE_KINDS)}'
            )
        elif (self.tract or self.lesion) and FIGURE_KINDS[self.kind] in FRAME:
            raise ValueError(f"{self.kind} shows every tract and lesion, so none can be chosen")
        if self.view and self.kind not in ("overview", "lens"):
            raise ValueError("view goes with the kinds overview and lens")
        if (self.width_mm or 174) * self.dpi / 25.4 > 6000:
            raise ValueError("a figure can be at most 6,000 pixels wide")
        return self

    def looks(self) -> dict[str, Any]:
        """``view`` and ``style`` as the tables of a case file."""
        view = {"report" if self.kind == "overview" else "intervals": {"view": self.view}}
        return view | {"intervals": view.get("intervals", {}) | {"style": self.style}}


class FigureSet(Settings):
    """A set file: its figures by name, its title and its tolerance against a baseline."""

    format_version: Literal[1] = 1
    title: str = Field("Figures", max_length=200, description="The index page's heading.")
    tolerance: Tolerance = Tolerance()
    figures: dict[FigureName, FigureTable] = Field(min_length=1, max_length=500)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if len({name.casefold() for name in self.figures}) < len(self.figures):
            raise ValueError("two figures' names differ only in letter case")
        return self
