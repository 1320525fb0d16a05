"""What every page of a patient's report draws with."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.render.palette import tract_colours
from reportgen.render.picture import Picture
from reportgen.render.scene import Scene
from reportgen.render.slices import Anatomy
from reportgen.render.views import gap_side, lateral_side
from reportgen.report.document import save_picture
from reportgen.report.findings import Findings, Focus


@dataclass(frozen=True, eq=False)
class Studio:
    """``interactive`` asks for the further pictures that the HTML page's controls need."""

    findings: Findings
    folder: Path | None
    interactive: bool = False
    only: str | None = None
    """If set, figures of other kinds may be left undrawn."""
    kept: list[Picture] = field(default_factory=list)

    @cached_property
    def scene(self) -> Scene:
        findings, images = self.findings, self.findings.images
        anatomy = Anatomy(
            images.anatomy.with_data(images.anatomy.data / np.float32(255)), images.brain
        )
        return Scene(anatomy, images.tissue, findings.lesions, findings.surfaces)

    @cached_property
    def colours(self) -> dict[str, str]:
        return tract_colours(self.findings.tracts)

    def side_of(self, view: str, focus: Focus) -> str | FloatArray:
        """Where the viewer stands for a view of the case file."""
        entry, scene = self.findings.options.intervals.approach, self.scene
        if view == "approach" and entry:
            target = scene.lesions[focus.lesion].centroid() if focus.lesion else focus.centre
            return np.array(entry) - target
        if view != "gap":
            return view
        if focus.lesion and focus.approach:
            sample = self.findings.ensemble(focus).sample
            return gap_side(focus.approach, sample, scene.lesions[focus.lesion], scene.outline)
        return lateral_side(focus.centre, scene.outline)

    def draw(self, kind: str, figure: Callable[[], Picture]) -> Picture | None:
        return self.keep(figure()) if self.only in (None, kind) else None

    def keep(self, picture: Picture) -> Picture:
        self.kept.append(picture)
        return save_picture(picture, self.folder) if self.folder else picture
