"""What was found out about the inputs or the results."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["ok", "note", "warning", "error"]


@dataclass(frozen=True)
class Check:
    """One finding, in whole sentences. It names files by their base name, never by their path.

    A ``note`` records a repair or a choice, a ``warning`` changes how to read the margins and
    stands on page one, and an ``error`` stops the run.
    """

    id: str
    severity: Severity
    message: str
