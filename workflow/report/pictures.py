"""Figures as parts of the page: a PNG to look at, and a PDF to save."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Picture:
    png: str
    pdf: str


def data_uri(content: bytes, media_type: str = "image/png") -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def read_picture(png: Path) -> Picture:
    """The figure of this PNG, and of the PDF beside it."""
    return Picture(data_uri(png.read_bytes()), data_uri(png.with_suffix(".pdf").read_bytes(), "application/pdf"))


def picture_of(figure: Figure) -> Picture:
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png")
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(data_uri(png.getvalue()), data_uri(pdf.getvalue(), "application/pdf"))
