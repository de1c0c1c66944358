"""A picture of one sample: the deformed beam, coloured by its Young's modulus."""

import argparse
import json
from importlib.metadata import version

import numpy as np
from matplotlib.figure import Figure

from problems.beam import Beam, field, modulus, newton
from problems.beam.mesh import Mesh


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--r", type=float, default=30)
    parser.add_argument("--traction", type=float, default=-100)
    parser.add_argument("--magnify", type=float, default=10, help="scales the displacement")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", default="beam_sample.png")
    args = parser.parse_args()

    beam, r = Beam(), args.r
    sample = field.sample(beam, r, 1, np.random.default_rng(args.seed))
    moduli = modulus.at_quadrature_points(beam, r, sample)
    moved = newton.solver(beam).displacement(r, args.traction, moduli[0])
    fine = Mesh.of(Beam(cells_along=200, cells_across=12), r)
    colours = modulus.exact(beam, field.mesh_of(beam, r).interpolation(fine.nodes) @ sample[0])
    shape = fine.nodes + args.magnify * (Mesh.of(beam, r).interpolation(fine.nodes) @ moved)

    figure = Figure(figsize=(8, 3), layout="constrained")
    axes = figure.subplots()
    picture = axes.pcolormesh(*shape.T[:, fine.grid], colours[fine.grid], shading="gouraud", vmin=0)
    outline = fine.nodes[fine.grid[[0, -1, -1, 0, 0], [0, 0, -1, -1, 0]]]
    axes.plot(*outline.T, color="grey", linewidth=0.8, linestyle="--")
    axes.set_aspect("equal")
    axes.set_title(
        f"r = {r:g}, traction = {args.traction:g}: displacement {np.hypot(*moved.T).max():.4f}, "
        f"drawn {args.magnify:g} times as large"
    )
    figure.colorbar(picture, label="Young's modulus", location="bottom", shrink=0.5, aspect=40)
    origin = {name: value for name, value in vars(args).items() if name != "out"}
    origin["versions"] = {name: version(name) for name in ("contourest", "numpy", "scipy")}
    # Only a PNG has a comment.
    metadata = {"Comment": json.dumps(origin)} if args.out.endswith(".png") else None
    figure.savefig(args.out, dpi=120, bbox_inches="tight", metadata=metadata)


if __name__ == "__main__":
    main()
