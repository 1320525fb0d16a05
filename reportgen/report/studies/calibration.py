"""The calibration study's chart."""

from collections.abc import Iterator
from typing import Any

from reportgen.core.settings import Settings
from reportgen.render.calibration import calibration_chart
from reportgen.render.picture import Picture


def draw(result: dict[str, Any], settings: Settings) -> Iterator[Picture]:
    if result["pooled"]:
        yield calibration_chart(result["pooled"], result["targets"])
