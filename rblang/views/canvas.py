"""Matplotlib figures, without pyplot and its global state."""

from __future__ import annotations

import io
import warnings
from typing import TYPE_CHECKING

from rblang.diagnostics import missing_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> Figure:
    """The size is in inches."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("a plot or a PNG picture", "plot", "matplotlib") from None
    return Figure(figsize=(width, height), facecolor="white")


def figure_bytes(figure: Figure, kind: str, dpi: float = 150) -> bytes:
    """The same bytes on each run."""
    import matplotlib

    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with io.BytesIO() as file, matplotlib.rc_context({"svg.hashsalt": "rblang"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(file, format=kind, dpi=dpi, metadata=metadata)
        return file.getvalue()
