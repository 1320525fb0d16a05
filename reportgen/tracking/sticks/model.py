"""Ball and sticks as a fibre model."""

from reportgen.models.sticks.fit import stick_obstacle
from reportgen.models.sticks.settings import MultifibreSettings
from reportgen.tracking.fibre_model import FibreModel, ModelInputs
from reportgen.tracking.sticks.tracker import MultifibreTracker


def _tracker(inputs: ModelInputs) -> MultifibreTracker:
    settings = inputs.options.table(MultifibreSettings)
    return MultifibreTracker(
        inputs.scan, inputs.replicates.fit, inputs.tracking, inputs.bootstrap, settings
    )


MULTIFIBRE = FibreModel(
    name="multifibre",
    title="multi-fibre",
    make_tracker=_tracker,
    resolves_crossings=True,
    method="is a ball and up to three sticks, or two with under 30 directions (Behrens 2007), "
    "refitted in each replicate of its own wild bootstrap. Streamlines follow the best-aligned "
    "stick, so they can pass through crossings.",
    obstacle=stick_obstacle,
    tables={"multifibre": MultifibreSettings},
)
