"""The gradient directions that the SIP studies simulate: even ones, or the user's own table."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from reportgen.core.arrays import FloatArray
from reportgen.core.errors import InputError
from reportgen.core.scan import Gradients
from reportgen.core.settings import FilePath, Settings
from reportgen.io.gradients.table import read_fsl_table, read_mrtrix_table
from reportgen.io.gradients.world import settle_gradients
from reportgen.io.scan import ScanFiles
from reportgen.models.odf.fit import LEAST_VOLUMES, determines_odf, odf_shell
from reportgen.phantom.gradients import even_axes

BValue = Annotated[float, Field(ge=100, le=30_000)]


class SipProtocol(Settings):
    """The settings that both SIP studies share: gradient directions, ensemble size and seed."""

    grad: FilePath | None = Field(None, description="A gradient table of rows x y z b.")
    bval: FilePath | None = Field(None, description="FSL's b-values, in place of `grad`.")
    bvec: FilePath | None = Field(None, description="FSL's directions, with `bval`.")
    directions: int = Field(
        64, ge=LEAST_VOLUMES, le=512, description="Without a table: this many even directions."
    )
    members: int = Field(1000, ge=20, le=10_000, description="Noisy copies of each voxel.")
    seed: int = Field(0, ge=0, lt=2**63, description="Seed of the noise.")

    @model_validator(mode="after")
    def _has_one_table(self) -> Self:
        if bool(self.bval) != bool(self.bvec) or (self.grad and self.bval):
            raise ValueError("give bval and bvec together, or grad alone")
        if self.table_name and "directions" in self.model_fields_set:
            raise ValueError("give a gradient table or a number of directions, not both")
        return self

    @property
    def table_name(self) -> str | None:
        path = self.grad or self.bvec
        return path.name if path else None


def own_gradients(protocol: SipProtocol) -> Gradients | None:
    """The user's gradient table, if there is one. At least one of its shells fixes an ODF."""
    if protocol.grad:
        table = read_mrtrix_table(protocol.grad)
    elif protocol.bval and protocol.bvec:
        table = read_fsl_table(protocol.bval, protocol.bvec, np.eye(4))
    else:
        return None
    if len(table.bvals) != len(table.vectors):
        raise InputError(
            f"{table.vector_name} has {len(table.vectors)} directions but {table.bval_name} has "
            f"{len(table.bvals)} b-values.",
            "Make sure that the files are from the same series.",
        )
    gradients = settle_gradients(table, ScanFiles.b0_threshold, np.eye(3))[0]
    if odf_shell(gradients) is None:
        shells = ", ".join(f"{len(v)} at b = {b}" for b, v in gradients.shells().items())
        raise InputError(
            f"{table.name} has too few directions for an ODF: {shells}.",
            f"One shell needs at least {LEAST_VOLUMES} volumes, in well-spread directions.",
        )
    return gradients


def own_shells(gradients: Gradients) -> dict[float, FloatArray]:
    """The directions of each shell that fixes an ODF, by its b-value."""
    shells = {float(b): gradients.directions[v] for b, v in gradients.shells().items()}
    return {b: directions for b, directions in shells.items() if determines_odf(directions)}


def best_shell(
    protocol: SipProtocol, gradients: Gradients | None
) -> tuple[float | None, FloatArray]:
    """The b-value and directions of the shell that a report would use; or even directions."""
    if gradients is None:
        return None, even_axes(protocol.directions)
    volumes = odf_shell(gradients)
    assert volumes is not None
    return float(round(gradients.bvals[volumes].mean())), gradients.directions[volumes]
