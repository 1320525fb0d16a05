"""Where the scan is blind: altered tissue in which it cannot tell lost fibres from hidden ones."""

import numpy as np
from scipy import ndimage

from reportgen.core.geometry.morphology import opened
from reportgen.core.volume import Volume
from reportgen.models.oedema.altered import AlteredTissue

_THICK_MM = 3.0
_LEAST_ML = 0.5


def blind_zone(altered: AlteredTissue, directionless: Volume) -> Volume:
    """The altered tissue outside the outlines that shows no direction, as a boolean volume.

    Single voxels lose their direction wherever fibres cross, so a zone must be thick and of some
    size. It takes in the rim between it and a lesion.
    """
    sizes, outlines = directionless.voxel_sizes, altered.outlines.data
    unread = directionless.data & altered.around.data
    if not unread.any():
        return directionless.with_data(unread)
    radius = max(_THICK_MM, float(np.median(sizes)))
    zone = opened(unread | outlines, radius, sizes) & unread
    labels, count = ndimage.label(zone)
    voxels = np.bincount(labels[altered.certain.data], minlength=count + 1)
    large = voxels * directionless.voxel_volume >= 1000 * _LEAST_ML
    return directionless.with_data(zone & large[labels])
