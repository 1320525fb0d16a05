"""Regions stored as images: binary masks, probabilities, label maps and Slicer segmentations."""

import re
from pathlib import Path

import numpy as np

from reportgen.core.arrays import Array, BoolArray
from reportgen.core.checks import Check
from reportgen.core.errors import InputError
from reportgen.core.region import Mask
from reportgen.io.files import counted, listed, stem
from reportgen.io.images.formats import open_image
from reportgen.io.images.header import Segment, StoredImage

MAX_MERGED_LABELS = 16
FEWEST_GRADES = 80
ROUNDING = 1e-3
"""How far a stored label may be from a whole number."""

_LABEL_ADVICE = 'Choose one with { file = "...", label = ... }.'


def bare_name(path: Path) -> str:
    """The file's name without extensions: ``tumour.seg.nrrd`` gives ``tumour``."""
    return re.sub(r"(?<=.)\.seg$", "", stem(path), flags=re.IGNORECASE)


def read_mask(path: Path, label: int | str | None = None) -> tuple[Mask, list[Check]]:
    """The region that an image file marks, on the file's own grid, and the checks on it.

    ``label`` is a value, or a Slicer segment's name.
    """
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
    top, scale = values[-1], _full_scale(values)
    if scale is None:
        raise InputError(
            f"{name} is not a mask: it holds {counted(len(values), 'value')} up to {top:g}.",
            f"Give a binary image or probabilities. If it holds labels, {_LABEL_ADVICE.lower()}",
        )
    if top < (level := scale / 2):
        raise InputError(
            f"{name} is empty at the threshold of {level:g}: its highest value is {top:.3g}.",
            "Threshold it yourself, and give the binary mask.",
        )
    inside = data >= level
    message = (
        f"{name} holds graded values up to {top:.3g}. The region is the "
        f"{counted(int(inside.sum()), 'voxel')} at or above a threshold of {level:g}."
    )
    # Values up to 255 could also be an anatomical image that was given by mistake.
    return inside, [Check("mask_threshold", "note" if scale == 1 else "warning", message)]


def _full_scale(values: Array) -> int | None:
    """What stands for certainty among sorted graded ``values``. Resampling may overshoot it."""
    if values[-1] <= 1.25:
        return 1
    # FreeSurfer's labels also end at 255, but leave most numbers unused.
    graded = not _whole(values) or len(values) >= FEWEST_GRADES
    return 255 if graded and 0.9 * 255 <= values[-1] <= 1.25 * 255 else None


def _merged(name: str, parts: str, which: list[str]) -> Check:
    message = f"{name} holds the {parts} {listed(which)}, which were taken together as one region."
    return Check("mask_labels", "warning", f"{message} {_LABEL_ADVICE}")
