"""Prepares a scan for tracking through altered tissue, if the settings ask for that."""

from dataclasses import dataclass

from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.models.oedema.altered import AlteredTissue
from reportgen.models.oedema.directions import ReadableScan, read_through
from reportgen.models.tensor.fit import TensorFit
from reportgen.tracking.settings import TrackingSettings, least_fractional_anisotropy


@dataclass(frozen=True, eq=False)
class TissueReading:
    """What was made of a scan's altered tissue. ``blind`` is a boolean volume."""

    altered: AlteredTissue
    readable: ReadableScan
    blind: Volume


def readable_scan(
    scan: Scan, fit: TensorFit, altered: AlteredTissue, tracking: TrackingSettings
) -> ReadableScan:
    """The scan as trackers should see it. With ``through_oedema`` off, it is as it was measured."""
    if not tracking.through_oedema:
        return ReadableScan.as_measured(scan, fit)
    return read_through(scan, fit, altered, least_fractional_anisotropy(tracking))
