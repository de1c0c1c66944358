"""Error against evaluations and against CPU time, beside other libraries.

Needs the `bench` extra. Writes a JSON file for each method, two pictures, and the tables of
docs/peers.md, which it also prints.
"""

import argparse
import json
import platform
import re
from importlib import metadata
from pathlib import Path

from peers import exact, noisy, runs
from threadpoolctl import threadpool_limits

METHODS = {
    re.sub(r"\W+", "-", name.lower()).strip("-"): name for name in exact.METHODS | noisy.METHODS
}
PACKAGES = (
    *("contourest", "numpy", "scipy", "contourpy", "scikit-image", "isosurfaces"),
    *("adaptive", "adaptive-triangulation", "hetgpy"),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/peers"))
    parser.add_argument(
        "--only",
        nargs="*",
        choices=METHODS,
        default=list(METHODS),
        help="run these methods, and take the others' results from --out",
    )
    args = parser.parse_args()
    try:
        versions = {name: metadata.version(name) for name in PACKAGES}
    except metadata.PackageNotFoundError as error:
        parser.error(f"{error.name} is missing: pip install -e '.[bench]'")
    about = {
        "format": 1,
        "versions": {"python": platform.python_version()} | versions,
        "platform": platform.platform(),
        "settings": {"ranks": 1, "threads": 1, "seeds": runs.SEEDS, "gauges": runs.GAUGES},
    }
    args.out.mkdir(parents=True, exist_ok=True)
    paths = {key: args.out / f"peers-{key}.json" for key in METHODS}
    for key in args.only:
        with threadpool_limits(1):
            records = list(runs.records(METHODS[key]))
        paths[key].write_text(json.dumps(about | {"records": records}, indent=1))

    from peers import figures, tables

    results = {
        METHODS[key]: json.loads(path.read_text())["records"]
        for key, path in paths.items()
        if path.exists()
    }
    text = tables.render(results, about["versions"])
    (args.out / "peers.md").write_text(text)
    figures.draw(results, args.out)
    print(text, end="")


if __name__ == "__main__":
    main()
