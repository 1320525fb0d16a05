"""The ``[report]`` table."""

from typing import Literal

from pydantic import Field

from reportgen.io.output.paper import PaperSettings


class ReportSettings(PaperSettings):
    LOOKS = ("paper", "view")

    view: Literal["lesion", "left", "right", "front", "back", "above", "below"] = Field(
        "lesion", description="The side from which page one's largest picture is seen."
    )
