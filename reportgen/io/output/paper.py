"""The paper size, which a case, a comparison and a site can each set."""

from typing import Any, Literal

from pydantic import Field, field_validator

from reportgen.core.settings import Settings


class PaperSettings(Settings):
    """The base of every table that can set the PDF's paper size."""

    paper: Literal["a4", "letter"] = Field("a4", description="The PDF's paper size.")

    @field_validator("paper", mode="before")
    @classmethod
    def _any_case(cls, paper: Any) -> Any:
        return paper.lower() if isinstance(paper, str) else paper
