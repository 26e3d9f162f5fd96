"""Figures as parts of the page: an image to look at, and a PDF to save."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

_LARGE_BYTES, _LONGEST_WEBP_SIDE = 100_000, 16_383


@dataclass(frozen=True)
class Picture:
    image: str
    pdf: str


def data_uri(content: bytes, media_type: str = "image/png") -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _image_uri(png: bytes) -> str:
    """A large PNG becomes a lossless WebP, which is a third of its size."""
    with Image.open(io.BytesIO(png)) as image:
        if len(png) < _LARGE_BYTES or max(image.size) > _LONGEST_WEBP_SIDE:
            return data_uri(png)
        image.save(webp := io.BytesIO(), "WEBP", lossless=True, method=1, quality=20)
    return data_uri(webp.getvalue(), "image/webp")


def read_picture(png: Path) -> Picture:
    """The figure of this PNG, and of the PDF beside it."""
    return Picture(_image_uri(png.read_bytes()), data_uri(png.with_suffix(".pdf").read_bytes(), "application/pdf"))


def picture_of(figure: Figure) -> Picture:
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png")
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(_image_uri(png.getvalue()), data_uri(pdf.getvalue(), "application/pdf"))
