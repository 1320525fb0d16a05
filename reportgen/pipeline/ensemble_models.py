"""The models whose ensembles give margins."""

from reportgen.core.checks import Check
from reportgen.core.scan import Scan
from reportgen.models.sticks import stick_obstacle
from reportgen.report.options import Options
from reportgen.tracking.ensemble import Tracker
from reportgen.tracking.multifibre import MultifibreTracker
from reportgen.tracking.tensor_field import TensorReplicates
from reportgen.tracking.trackers import make_tracker


def check_tracker(options: Options) -> list[Check]:
    if options.tracking.algorithm != "fast_marching" or "tensor" not in options.tracking.models:
        return []
    message = (
        "The tensor model was tracked by fast marching, which keeps only the quickest paths. "
        "It can leave out a slower branch, and then its margin is too wide."
    )
    return [Check("tracker", "warning", message)]


def check_models(scan: Scan, options: Options) -> list[Check]:
    obstacle = stick_obstacle(scan.gradients)
    if obstacle is None or "multifibre" not in options.tracking.models:
        return []
    message = f"The multi-fibre model cannot be used, since {obstacle.rstrip('.')}."
    if "tensor" not in options.tracking.models:
        return [Check("models", "error", f'{message} Add "tensor" to [tracking] models.')]
    advice = "Tensor tracking alone loses fibres at crossings, so margins may be too wide."
    return [Check("models", "warning", f"{message} {advice}")]


def model_trackers(
    scan: Scan, replicates: TensorReplicates, options: Options
) -> dict[str, Tracker]:
    """A tracker for each model that was asked for and that the scan supports."""
    trackers: dict[str, Tracker] = {}
    if "tensor" in options.tracking.models:
        trackers["tensor"] = make_tracker(replicates, options.tracking)
    if "multifibre" in options.tracking.models and not stick_obstacle(scan.gradients):
        trackers["multifibre"] = MultifibreTracker(
            scan, replicates.fit, options.tracking, options.bootstrap, options.multifibre
        )
    return trackers
