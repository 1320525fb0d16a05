"""The stages that every report has: tracts, their ensembles and their margins."""

from dataclasses import dataclass, replace

from reportgen.anatomy.placement import place_protocol
from reportgen.anatomy.protocol import Protocol
from reportgen.anatomy.quality import ScanQuality
from reportgen.anatomy.registration import Registration, register_to_template
from reportgen.core.bundle import Bundle
from reportgen.core.checks import Check
from reportgen.core.tract import NamedRegion, TractDefinition
from reportgen.core.volume import Volume
from reportgen.pipeline.case import Case
from reportgen.pipeline.ensemble_models import model_trackers
from reportgen.pipeline.inputs import Inputs, TractInput
from reportgen.pipeline.progress import Progress
from reportgen.report.findings import Focus, TractFindings
from reportgen.report.tract_checks import check_tracts
from reportgen.tracking.ensemble import Ensemble, Tracker, plan_ensemble
from reportgen.tracking.gates import gate_grid
from reportgen.tracking.tensor_field import TensorReplicates
from reportgen.tracking.thin_regions import thick_enough
from reportgen.uncertainty.approach import central_course, find_approach
from reportgen.uncertainty.surface import surface_of
from reportgen.uncertainty.tract import Yardstick, measure_ensemble, measure_given

GIVEN = "given"
"""The model of streamlines that were tracked elsewhere."""


@dataclass(frozen=True, eq=False)
class Study:
    """What the report's sections compute from."""

    case: Case
    inputs: Inputs
    quality: ScanQuality
    replicates: TensorReplicates
    trackers: dict[str, Tracker]
    """By model."""
    registration: Registration | None
    yardstick: Yardstick
    ensembles: dict[str, dict[str, Ensemble]]
    """By tract and then by model, for the tracts that were tracked here."""
    tracts: dict[str, TractFindings]
    foci: list[Focus]
    checks: list[Check]


def study_tracts(case: Case, inputs: Inputs, quality: ScanQuality, progress: Progress) -> Study:
    case = case.model_copy(update={"bootstrap": case.bootstrap.for_noise(quality.structure)})
    registration, definitions, checks = _define_tracts(inputs, quality, progress)
    surfaces = {name: surface_of(region) for name, region in inputs.lesions.items()}
    yardstick = Yardstick(inputs.brain, surfaces, case.margins.percentile)
    with progress.stage("models", "Preparing the replicates"):
        replicates = TensorReplicates(quality.fit, case.bootstrap)
        trackers = model_trackers(quality.scan, replicates, case) if definitions else {}
    tracts, ensembles = {}, {name: dict[str, Ensemble]() for name in definitions}
    count, seed = case.bootstrap.replicates, case.bootstrap.seed
    steps = count * len(definitions) * len(trackers)
    with progress.stage("tracking", "Tracking in every replicate", steps) as advance:
        for name, tract in inputs.tracts.items():
            results = {}
            if isinstance(tract.source, Bundle):
                results[GIVEN] = measure_given(tract.source, yardstick)
            for model, tracker in trackers.items() if name in definitions else ():
                ensemble = plan_ensemble(
                    definitions[name], tracker, inputs.brain, case.tracking, seed
                )
                results[model] = measure_ensemble(ensemble, count, yardstick, advance)
                ensembles[name][model] = ensemble
            cut = name in definitions and definitions[name].cut
            tracts[name] = TractFindings(tract.title, results, cut)
    with progress.stage("approach", "Finding the closest approaches"):
        foci = _foci(tracts, yardstick, case.margins.near_mm)
    checks += check_tracts(tracts, case.margins.near_mm)
    return Study(
        case,
        inputs,
        quality,
        replicates,
        trackers,
        registration,
        yardstick,
        ensembles,
        tracts,
        foci,
        checks,
    )


def _define_tracts(
    inputs: Inputs, quality: ScanQuality, progress: Progress
) -> tuple[Registration | None, dict[str, TractDefinition], list[Check]]:
    """Regions for each tract that can be tracked. Only protocols need the template."""
    definitions = {
        name: _with_own_regions(TractDefinition(tract.source), tract, inputs.brain)
        for name, tract in inputs.tracts.items()
        if isinstance(tract.source, NamedRegion)
    }
    if not any(isinstance(tract.source, Protocol) for tract in inputs.tracts.values()):
        return None, definitions, []
    with progress.stage("registration", "Matching the scan to the template"):
        lesions = list(inputs.lesions.values())
        anisotropy = quality.fit.anisotropy()
        registration = register_to_template(quality.scan, anisotropy, inputs.brain, lesions)
        checks = [registration.check]
        for name, tract in inputs.tracts.items():
            if isinstance(tract.source, Protocol):
                placed, found = place_protocol(
                    replace(tract.source, title=tract.title), registration
                )
                checks += found
                if placed:
                    definitions[name] = _with_own_regions(placed, tract, inputs.brain)
    return registration, definitions, checks


def _with_own_regions(
    definition: TractDefinition, tract: TractInput, brain: Volume
) -> TractDefinition:
    cell_mm = float(gate_grid(brain).voxel_sizes[0])
    include, exclude, stop = (
        tuple(thick_enough(named, cell_mm) for named in regions)
        for regions in (tract.include, tract.exclude, tract.stop)
    )
    return replace(
        definition,
        include=definition.include + include,
        exclude=definition.exclude + exclude,
        stop=definition.stop + stop,
        seed_line=tract.seed_line,
        guide=tract.guide,
    )


def _foci(tracts: dict[str, TractFindings], yardstick: Yardstick, near_mm: float) -> list[Focus]:
    """For each lesion the tracts near it, or else the nearest. With no lesion, every tract."""
    foci = []
    for lesion, surface in yardstick.lesions.items():
        margins = {n: m for n, tract in tracts.items() if (m := tract.margin(lesion))}
        nearest_first = sorted(margins, key=lambda name: margins[name].rank)
        near = [name for name in nearest_first if tracts[name].nearest_reach_mm(lesion) <= near_mm]
        for name in near or nearest_first[:1]:
            model = tracts[name].leading_model(lesion) or ""
            sample = tracts[name].ensembles[model].sample
            course = central_course(sample)
            approach = find_approach(sample, course, surface, margins[name].median_mm)
            foci.append(Focus(name, model, course, lesion, approach))
    for name, tract in tracts.items() if not yardstick.lesions else ():
        if model := tract.leading_model() or "":
            foci.append(Focus(name, model, central_course(tract.ensembles[model].sample)))
    return foci
