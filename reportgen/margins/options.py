"""The tables of a case file on which the margins depend."""

from typing import TYPE_CHECKING

from reportgen.core.scan import Scan
from reportgen.core.settings import Settings, with_tables
from reportgen.margins.margin import MarginSettings
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.tracking.ensemble import Tracker
from reportgen.tracking.fibre_model import ModelInputs
from reportgen.tracking.model_registry import MODELS, model_trackers
from reportgen.tracking.settings import TrackingSettings
from reportgen.tracking.tensor.field import TensorReplicates


class _Tables(Settings):
    tracking: TrackingSettings = TrackingSettings()
    bootstrap: BootstrapSettings = BootstrapSettings()
    margins: MarginSettings = MarginSettings()


if TYPE_CHECKING:
    _WithModels = _Tables
else:
    _WithModels = with_tables(_Tables, (model.tables for model in MODELS.values()))


class Options(_WithModels):
    """The settings that say how to track and measure.

    ``table`` finds the keys of a fibre model or of a section.
    """

    def trackers(self, scan: Scan, replicates: TensorReplicates) -> dict[str, Tracker]:
        """A tracker for each model that these options ask for and the scan supports."""
        return model_trackers(ModelInputs(scan, replicates, self.tracking, self.bootstrap, self))
