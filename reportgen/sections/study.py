"""What a built-in study of ``reportgen figures`` is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeVar

from reportgen.core.progress import Progress
from reportgen.core.settings import Table
from reportgen.io.output.results import Numbers

if TYPE_CHECKING:
    from reportgen.drawing.picture import Picture

Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class BuiltInStudy(Generic[Table, Result]):
    """An experiment with its settings, numbers and figures.

    Its page is ``templates/studies/NAME.html``, with underscores for the hyphens in ``name``.
    """

    name: str
    title: str
    settings: type[Table]
    compute: Callable[[Table, Progress], Result]
    numbers: Callable[[Result], Numbers]
    """What it puts in ``results.json``."""
    draw: Callable[[Result, Table], Iterator["Picture"]]
    save: Callable[[Result, Path], None] = lambda result, folder: None
    """Writes its data files into the output folder."""

    @property
    def template(self) -> str:
        """The name of its page's template."""
        return f"studies/{self.name.replace('-', '_')}.html"
