"""A finished figure."""

import io
from dataclasses import dataclass

from PIL import Image

from reportgen.core.arrays import FloatArray
from reportgen.render.camera import DPI, PIXELS_PER_MM, Camera
from reportgen.render.layers import as_bytes

_WIDEST_FRAME = 1000


@dataclass(frozen=True, eq=False)
class Picture:
    """``name`` is the stem of its file. A chart also has ``svg``."""

    name: str
    image: Image.Image
    svg: str | None = None

    @property
    def width_mm(self) -> float:
        return self.image.width / PIXELS_PER_MM

    def png(self) -> bytes:
        return _encoded(self.image, "PNG", dpi=(DPI, DPI), compress_level=3)

    def jpeg(self, quality: int = 86) -> bytes:
        return _encoded(self.image, "JPEG", quality=quality, subsampling=0)


@dataclass(frozen=True, eq=False)
class Frame:
    """A bare picture for the HTML page's controls, which add its letters and scale bar."""

    picture: Picture
    camera: Camera

    @staticmethod
    def of(picture: FloatArray, camera: Camera) -> "Frame":
        image = Image.fromarray(as_bytes(picture))
        image.thumbnail((_WIDEST_FRAME, _WIDEST_FRAME))
        return Frame(Picture("frame", image), camera)


def _encoded(image: Image.Image, kind: str, **options: object) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()
