"""Draw the manual's own pictures into docs/img. The benchmarks draw the others."""

import argparse
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from matplotlib.figure import Figure

import contourest as ce
from problems.analytic import DROP_WAVE, Floats
from problems.regions import amplifier

SQUARE = [(-1, 1)] * 2


def bean(x: Floats) -> Floats:
    return ((x - 0.1) ** 2).sum(axis=-1) + 0.2 * np.sin(4 * x[..., 0] + 2 * x[..., 1]) - 0.5


def phase(x: Floats) -> Any:
    return np.where(
        x[:, 0] < 0.2 * x[:, 1], "solid", np.where(x[:, 1] < x[:, 0] / 2, "gas", "liquid")
    )


def side_by_side(path: Path, *panels: tuple[ce.Result, dict[str, Any]]) -> None:
    figure = Figure(figsize=(4.2 * len(panels), 4.8), layout="constrained")
    for number, (result, options) in enumerate(panels, 1):
        projection = "3d" if len(result.bounds) == 3 else None
        ax = figure.add_subplot(1, len(panels), number, projection=projection)
        result.plot(ax=ax, **options)
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False, fontsize=8
        )
    figure.savefig(path, dpi=100, bbox_inches="tight")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/img"))
    out = parser.parse_args().out
    wave = ce.estimate(DROP_WAVE.model, DROP_WAVE.bounds, tol=1e-3)
    side_by_side(out / "drop-wave.png", (wave, {"band": False}), (wave, {"kind": "grid"}))
    domain = {
        "load": ce.Axis(1e2, 1e6, log=True, unit="ohm"),
        "bias": ce.Axis(1e-6, 1e-2, log=True, unit="A"),
    }
    limits = {"gain": (15, None), "bandwidth": (5e5, None)}
    circuit = ce.estimate(ce.Exact(amplifier), domain, limits=limits, tol=1e-2)
    circuit.info["units"] = {"gain": "dB", "bandwidth": "Hz"}
    circuit.plot().savefig(out / "limits.png", dpi=90)
    side_by_side(
        out / "geometry.png",
        (ce.estimate(ce.Exact(bean), SQUARE, budget=25), {}),
        (ce.estimate(bean, SQUARE, threshold=[-0.3, 0, 0.5]), {"band": False}),
        (ce.estimate(ce.Labels(phase), SQUARE, tol=5e-3), {"band": False}),
        (ce.estimate(bean, [*SQUARE, (-1, 0.5)], tol=1e-2), {}),
    )
    points = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
    l_shape = meshio.Mesh(points, [("triangle", [(0, 1, 3), (1, 2, 3), (0, 3, 5), (3, 4, 5)])])
    disk = ce.estimate(lambda x: np.linalg.norm(x - 1, axis=1) - 0.7, l_shape, tol=1e-5, base=2)
    side_by_side(out / "geometry_mesh.png", (disk, {}), (disk, {"kind": "grid"}))


if __name__ == "__main__":
    main()
