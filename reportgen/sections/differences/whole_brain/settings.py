"""The tables that say how to grow tubes through a whole brain."""

from pydantic import field_validator

from reportgen.core.settings import Settings
from reportgen.sections.differences.whole_brain.culling import WholeBrainSettings
from reportgen.sections.differences.whole_brain.tubes import TENSOR_FOLLOWERS
from reportgen.tracking.settings import TrackingSettings


class WholeBrainTables(Settings):
    """The ``[tracking]`` and ``[whole_brain]`` tables, with a tracker that follows tensors."""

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
