"""Mismatch against work and against time, in a column for each function."""

from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from .functions import NOISY_TARGETS, TARGETS, Target
from .runs import Record
from .tables import Results, medians, select

_STYLES = {
    "Kriging": ("#882255", "*-"),
    "grid": ("black", "o-"),
    "grid, contour()": ("grey", ".--"),
    "contourpy": ("#0072B2", "s-"),
    "scikit-image": ("#56B4E9", "x:"),
    "SciPy spline": ("#009E73", "d-"),
    "isosurfaces": ("#E69F00", "^-"),
    "adaptive": ("#CC79A7", "v-"),
    "hetGPy": ("#D55E00", "s-"),
}
_FLOOR = 1e-9


def draw(results: Results, folder: Path) -> None:
    def exact(records: list[Record], function: str) -> list[Record]:
        return select(records, "exact", function)

    _panels(results, TARGETS, exact, "work", "evaluations").savefig(folder / "peers_exact.png")
    _panels(results, NOISY_TARGETS, medians, "size", "samples").savefig(folder / "peers_noisy.png")


def _panels(
    results: Results,
    targets: Sequence[Target],
    curve: Callable[[list[Record], str], list[Record]],
    work: str,
    unit: str,
) -> Figure:
    figure = Figure((2.7 * len(targets), 6), dpi=90, layout="constrained")
    rows = figure.subplots(2, len(targets), sharex="row", sharey=True)
    lines = {}
    for row, key, label in zip(rows, (work, "seconds"), (unit, "CPU seconds"), strict=True):
        row[0].set_ylabel("mismatch")
        for ax, target in zip(row, targets, strict=True):
            ax.set(xlabel=label, title=f"{target.name}, {target.dim}-D" if key == work else "")
            ax.grid(alpha=0.3)
            for name, records in results.items():
                if points := curve(records, target.name):
                    colour, style = _STYLES[name]
                    x, y = [p[key] for p in points], [max(p["mismatch"], _FLOOR) for p in points]
                    (lines[name],) = ax.loglog(x, y, style, color=colour, markersize=4)
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=9, frameon=False)
    return figure
