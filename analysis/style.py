"""What all figures share: colours, panels and saving. pyplot's global state is never touched."""

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's colours, then Paul Tol's muted ones. Markers differ too.
COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#000000", "#56B4E9", "#882255"),
    *("#999933", "#332288", "#44AA99", "#AA4499", "#DDCC77", "#117733", "#CC6677", "#888888"),
)
MARKERS = "osD^vPX<>*hpd"
_USUAL = ("dct", "rct", "prl", "opt", "rpa", "clb")
_SETTINGS = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "figure.labelsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


class Palette:
    """One look per pipeline. The thesis's six keep theirs from run to run."""

    def __init__(self, pipelines: Sequence[str]) -> None:
        slots = {name: _USUAL.index(name) for name in pipelines if name in _USUAL}
        free = (slot for slot in range(len(pipelines) + len(_USUAL)) if slot not in slots.values())
        self.slots = slots | {name: next(free) for name in pipelines if name not in slots}

    def colour(self, pipeline: str) -> str:
        return COLOURS[self.slots[pipeline] % len(COLOURS)]

    def look(self, pipeline: str) -> dict[str, str]:
        return {
            "color": self.colour(pipeline),
            "marker": MARKERS[self.slots[pipeline] % len(MARKERS)],
        }


def categories(names: Sequence[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(names), cycle(COLOURS)))


def panels(
    count: int,
    width: float,
    height: float,
    columns: int = 5,
    margin: tuple[float, float] = (0.8, 0.5),
    **options: Any,
) -> tuple[Figure, list[Any]]:
    """`count` axes of the given size in inches, wrapped into even rows."""
    rows = -(-count // columns)
    columns = -(-count // rows)
    figure = Figure((columns * width + margin[0], rows * height + margin[1]), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def short(text: str, width: int = 28) -> str:
    return text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[-width // 2 :]}"


@dataclass(frozen=True)
class Plot:
    """A figure that is drawn only when it is saved."""

    name: str
    caption: str
    draw: Callable[[], Figure]

    def render(self) -> dict[str, bytes]:
        files = {}
        with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Such as a glyph that the font lacks.
            figure = self.draw()
            for kind, metadata in (("png", {"Software": None}), ("pdf", {"CreationDate": None})):
                figure.savefig(buffer := io.BytesIO(), format=kind, dpi=130, metadata=metadata)
                files[kind] = buffer.getvalue()
                figure.set_layout_engine("none")
        return files
