"""Legend entries for the anatomy of a scene."""

from matplotlib.artist import Artist

from reportgen.drawing.layout import swatch
from reportgen.drawing.palette import LESION
from reportgen.drawing.scene.anatomy import Scene


def anatomy_keys(scene: Scene) -> list[Artist]:
    """The legend's entries for the lesions and the further surfaces."""
    keys: list[Artist] = [swatch(name, colour) for name, colour in scene.surface_colours.items()]
    if scene.lesions:
        keys.insert(0, swatch("Lesions" if len(scene.lesions) > 1 else "Lesion", LESION))
    return keys
