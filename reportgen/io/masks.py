"""Regions stored as images: binary masks, probabilities, label maps and Slicer segmentations."""

import re
from pathlib import Path

import numpy as np

from reportgen.core.arrays import Array, BoolArray
from reportgen.core.checks import Check
from reportgen.core.errors import InputError
from reportgen.core.region import Mask
from reportgen.io.files import counted, listed, stem
from reportgen.io.images import open_image
from reportgen.io.stored import Segment, StoredImage

MAX_MERGED_LABELS = 16
ROUNDING = 1e-3
"""How far a stored label may be from a whole number."""

_FULL_SCALES = (1, 100, 255)
_LABEL_ADVICE = 'Choose one with { file = "...", label = ... }.'


def bare_name(path: Path) -> str:
    """The file's name without extensions: ``tumour.seg.nrrd`` gives ``tumour``."""
    return re.sub(r"(?<=.)\.seg$", "", stem(path), flags=re.IGNORECASE)


def read_mask(path: Path, label: int | str | None = None) -> tuple[Mask, list[Check]]:
    """The region on the file's own grid. ``label`` is a value, or a Slicer segment's name."""
    image = open_image(path)
    if image.volumes > 1 and not image.segments:
        raise InputError(f"{image.name} has {image.volumes} volumes, but a mask has one.")
    segments = _chosen_segments(image, label)
    stored = image.read()
    data, checks = stored.data, list(image.checks)
    if data.dtype.kind == "f" and (count := int(np.count_nonzero(~np.isfinite(data)))):
        data = np.nan_to_num(data, posinf=0, neginf=0)
        message = f"{image.name} has no number in {counted(count, 'voxel')}, taken as outside."
        checks.append(Check("mask_values", "note", message))
    if segments:
        inside = np.any([data[..., s.layer] == s.value for s in segments], axis=0)
        if len(segments) > 1:
            checks.append(_merged(image.name, "segments", [repr(s.name) for s in segments]))
    elif isinstance(label, int):
        inside = _labelled(data[..., 0], label, image.name)
    else:
        inside, found = _foreground(data[..., 0], image.name)
        checks += found
    if not inside.any():
        what = image.name if label is None else f"Segment {label!r} of {image.name}"
        raise InputError(f"{what} is empty: no voxel is marked.", "Save the outline again.")
    return Mask(stored.with_data(np.ascontiguousarray(inside))), checks


def _chosen_segments(image: StoredImage, label: int | str | None) -> list[Segment]:
    if not image.segments:
        if isinstance(label, str):
            raise InputError(
                f"{image.name} has no named segments, so {label!r} cannot be found in it.",
                "Give the label's number, without quotes.",
            )
        return []
    if any(not 0 <= segment.layer < image.volumes for segment in image.segments):
        raise InputError(f"{image.name} names a segment in a layer that it does not have.")
    if label is None:
        return list(image.segments)
    chosen = [s for s in image.segments if label in (s.name, s.value)] or [
        s for s in image.segments if str(label).casefold() == s.name.casefold()
    ]
    if len(chosen) != 1:
        raise InputError(
            f"{image.name} has {'several segments' if chosen else 'no segment'} {label!r}.",
            f"Give one by its name: {listed((repr(s.name) for s in image.segments), 30)}.",
        )
    return chosen


def _labelled(data: Array, label: int, name: str) -> BoolArray:
    values = np.unique(data[data != 0])
    if not _whole(values):
        raise InputError(
            f"{name} holds fractions, so it has no label {label}.",
            "If it is a label map that was resampled, do that again with nearest neighbours.",
        )
    inside = (data > label - 0.5) & (data < label + 0.5)
    if not inside.any():
        held = listed(np.unique(np.rint(values)).astype(int), 30)
        raise InputError(f"{name} has no label {label}.", f"It holds {held or 'only zeros'}.")
    return inside


def _whole(values: Array) -> bool:
    return bool(np.all(np.abs(values - np.rint(values.astype(float))) <= ROUNDING))


def _foreground(data: Array, name: str) -> tuple[BoolArray, list[Check]]:
    """What an image marks when no label is given."""
    marked = data > ROUNDING
    values = np.unique(data[marked]).astype(float)
    if _whole(values):
        labels = np.unique(np.rint(values)).astype(int)
        if len(labels) <= 1:
            return marked, []
        if len(labels) <= MAX_MERGED_LABELS:
            return marked, [_merged(name, "labels", [str(label) for label in labels])]
    # A mask that was smoothed or resampled may overshoot its scale, or fall short of it.
    top = values[-1]
    scales = [s for s in _FULL_SCALES if top <= 1.25 * s and (s == 1 or top >= 0.9 * s)]
    if not scales or (marked.all() and values[0] > scales[0] / 2):
        raise InputError(
            f"{name} is not a mask: it holds {counted(len(values), 'value')} up to {top:g}.",
            f"Give a binary image or probabilities. For a label map: {_LABEL_ADVICE.lower()}",
        )
    level = scales[0] / 2
    if top < level:
        raise InputError(
            f"{name} is empty at the threshold of {level:g}: its highest value is {top:.3g}.",
            "Threshold it yourself, and give the binary mask.",
        )
    inside = data >= level
    message = (
        f"{name} holds graded values up to {top:.3g}. The region is the "
        f"{counted(int(inside.sum()), 'voxel')} at or above a threshold of {level:g}."
    )
    return inside, [Check("mask_threshold", "note", message)]


def _merged(name: str, parts: str, which: list[str]) -> Check:
    message = f"{name} holds the {parts} {listed(which)}, which were taken together as one region."
    return Check("mask_labels", "warning", f"{message} {_LABEL_ADVICE}")
