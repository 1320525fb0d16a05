"""The ``[report]`` table."""

from typing import Literal

from pydantic import Field

from reportgen.io.output.paper import PaperSettings


class ReportSettings(PaperSettings):
    """The ``[report]`` table: the paper size, and the view of page one's largest picture."""

    LOOKS = ("paper", "view")

    view: Literal["lesion", "left", "right", "front", "back", "above", "below"] = Field(
        "lesion", description="The side from which page one's largest picture is seen."
    )
