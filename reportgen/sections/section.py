"""What a section of a patient's report is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from reportgen.core.arrays import Array
from reportgen.core.checks import Check
from reportgen.core.settings import TableKinds
from reportgen.io.output.records import RecordType
from reportgen.io.output.results import Numbers
from reportgen.margins.analysis import PatientAnalysis
from reportgen.margins.results.findings import Findings

if TYPE_CHECKING:
    from reportgen.drawing.context import FigureContext

Result = TypeVar("Result")


class Part(StrEnum):
    """The places in the report where a section's templates can stand, in order."""

    FRONT = "front"
    EACH_TRACT = "each_tract"
    """Under the heading of each near tract. The template also gets ``focus`` and ``tract``."""
    PLAN = "plan"
    CAUSES = "causes"
    """Under "Why it is uncertain there"."""
    AGREEMENT = "agreement"
    """Under "Would another method or another scan agree"."""
    FURTHER = "further"
    BACK = "back"


def no_result(analysis: PatientAnalysis) -> tuple[None, list[Check]]:
    """Compute nothing: the ``compute`` of a section that only shows what every run finds."""
    return None, []


def has_near_tracts(result: object, findings: Findings) -> bool:
    """Whether any tract has pages of its own: the ``has_content`` of a section about those."""
    return bool(findings.pairs)


@dataclass(frozen=True, kw_only=True)
class Section(Generic[Result]):
    """One part of the report: how it is computed, stored, drawn and set.

    ``Result`` is made of plain values, arrays and the dataclasses in ``stored_types``. Figures and
    numbers come from it and the findings alone, so that ``reportgen render`` can make them again.
    """

    name: str
    """Its name for ``--only``, and its key in the templates' ``figures``."""
    title: str
    compute: Callable[[PatientAnalysis], tuple[Result, list[Check]]]
    numbers: Callable[[Result, Findings], Numbers] = lambda result, findings: {}
    """What it adds to ``results.json``."""
    draw: Callable[[Result, "FigureContext"], Mapping[str, Any]] = lambda result, context: {}
    """Its figures. It imports what draws them only when called, since that takes a second."""
    save: Callable[[Result, Findings, Path], None] = lambda result, findings, folder: None
    """Writes its data files into the output folder."""
    streamline_values: Callable[[Result, str, str], dict[str, Array]] = lambda *_: {}
    """Values for the streamlines in the ensemble file of a tract and a model."""
    has_content: Callable[[Result, Findings], bool] = lambda result, findings: True
    templates: Mapping[Part, str] = field(
        default_factory=lambda: {Part.FURTHER: "sections/plain.html"}
    )
    """Its template in each part. The default shows its title, pictures and ``results[name]``."""
    opens_part: bool = False
    """Whether it stands first in its parts. Otherwise the order is that of the table."""
    methods: str | None = None
    """The template of its paragraph in the report's methods."""
    figure_kinds: tuple[str, ...] = ()
    """The endings of its figures' file names, by which a set file asks for one."""
    tables: TableKinds = field(default_factory=dict)
    stored_types: tuple[RecordType, ...] = ()

    def __post_init__(self) -> None:
        if not self.templates:
            raise ValueError(f"the section {self.name} has no template, so no report would show it")

    def result_in(self, findings: Findings) -> Result:
        """This section's result among the findings."""
        return findings.sections[self.name]
