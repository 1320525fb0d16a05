"""A further section, with a table and a stored result of its own: it counts long streamlines."""

from dataclasses import dataclass

from reportgen.core.settings import Settings
from reportgen.io.output.records import record_type
from reportgen.sections.section import Section


class CensusSettings(Settings):
    min_length_mm: float = 1000


@dataclass(frozen=True)
class Census:
    count: int


def _compute(analysis):
    least = analysis.options.table(CensusSettings).min_length_mm
    bundles = (tract.leading().measured for tract in analysis.tracts.values())
    return Census(sum(int((bundle.lengths() >= least).sum()) for bundle in bundles)), []


CENSUS = Section(
    name="census",
    title="A census of streamlines",
    compute=_compute,
    numbers=lambda census, findings: {"census": {"long_streamlines": census.count}},
    tables={"census": CensusSettings},
    stored_types=(record_type("census", Census, "count"),),
)
