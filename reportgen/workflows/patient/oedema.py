"""The stages that deal with altered tissue: before tracking, and after it."""

from collections.abc import Mapping

from reportgen.core.checks import Check
from reportgen.margins.ensemble import MarginTargets
from reportgen.margins.oedema_warnings import check_stopped_by_oedema, check_unseen
from reportgen.margins.tract import TractFindings
from reportgen.margins.unseen import blind_zones, unseen_courses
from reportgen.models.oedema.altered import find_altered_tissue
from reportgen.models.oedema.blind_zone import blind_zone
from reportgen.preprocess.scans import PreprocessedScan
from reportgen.tracking.ensemble import Ensemble
from reportgen.tracking.oedema import TissueReading, readable_scan
from reportgen.tracking.settings import TrackingSettings
from reportgen.workflows.patient.inputs.reading import Inputs


def read_tissue(
    preprocessed: PreprocessedScan, inputs: Inputs, tracking: TrackingSettings
) -> TissueReading:
    """The altered tissue round a case's lesions, the scan to track, and the blind zone."""
    altered = find_altered_tissue(preprocessed.fit, [*inputs.lesions.values()], inputs.oedema)
    readable = readable_scan(preprocessed.scan, preprocessed.fit, altered, tracking)
    return TissueReading(altered, readable, blind_zone(altered, readable.directionless))


def allow_for_oedema(
    tracts: dict[str, TractFindings],
    ensembles: Mapping[str, Mapping[str, Ensemble]],
    tissue: TissueReading,
    targets: MarginTargets,
    tracking: TrackingSettings,
) -> tuple[dict[str, TractFindings], list[Check]]:
    """The tracts, each bounded by how near it could run unseen, and the warnings about that."""
    around, resolution = tissue.altered.around.data, tissue.readable.resolution_mm
    if not around.any():
        return tracts, []
    if not tracking.through_oedema:
        return tracts, check_stopped_by_oedema(tracts)
    zones = blind_zones(tissue.blind, targets.lesions)
    resolution = resolution.with_data(resolution.data * around)
    unseen = {
        name: unseen_courses(tract, ensembles.get(name, {}).values(), zones, resolution, targets)
        for name, tract in tracts.items()
    }
    bounded = {
        name: tract.bounded_by({lesion: own.distance_mm for lesion, own in unseen[name].items()})
        for name, tract in tracts.items()
    }
    return bounded, check_unseen(bounded, unseen)
