"""Result files that are sound archives, but hold no sound result."""

import io
import json
import tracemalloc
import zipfile

import numpy as np
import pytest
from launching import assert_same
from simulators import SQUARE, circle

import contourest as ce
from contourest.space.cells import Cells, require_tiling


def stored(result, folder):
    result.save(folder / "sound.npz")
    with np.load(folder / "sound.npz") as file:
        return dict(file)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    result = ce.estimate(circle, SQUARE, criterion=ce.APriori(3), base=2, engine="lattice")
    return stored(result, tmp_path_factory.mktemp("grid"))


@pytest.fixture(scope="module")
def kriging(tmp_path_factory):
    result = ce.estimate(circle, SQUARE, criterion=ce.Kriging(), budget=12, engine="lattice")
    return stored(result, tmp_path_factory.mktemp("kriging"))


def assert_refused_cheaply(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(ce.ContourestError, match=f"damaged.*{message}"):
            ce.load(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_check_of_a_tiling_agrees_with_painting_the_cells(dim):
    rng, verdicts = np.random.default_rng(dim), set()
    for _ in range(60):
        cells = Cells.roots(2, dim)
        for _ in range(3):
            marked = rng.random(len(cells)) < 0.4
            cells = cells.replace(marked, cells[marked].children())
        rows = rng.permutation(len(cells))
        rows[0] = rows[rng.choice([0, 1])]  # perhaps one cell twice, and one not at all
        cells, paint = cells[rows], np.zeros((2, *[8] * dim), int)
        for root, side, index in zip(cells.root, 8 >> cells.level, cells.index, strict=True):
            paint[root, *(slice(k * side, (k + 1) * side) for k in index)] += 1
        verdicts.add(tiles := (paint == 1).all())
        if tiles:
            require_tiling(cells, 2)
        else:
            with pytest.raises(ValueError, match="do not tile"):
                require_tiling(cells, 2)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("name", "value"), [("level", 14), ("level", 62), ("root", 3), ("domain_base", 2**40)]
)
def test_cells_must_tile_the_domain(grid, name, value, tmp_path):
    changed = grid[name].copy()
    changed[0] = value
    np.savez(tmp_path / "a.npz", **grid | {name: changed})
    assert_refused_cheaply(tmp_path / "a.npz", "do not tile")


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("boxes", (0, 1, 0), 0.5),
        ("points", (0, 0), np.nan),
        ("fit_rows", 0, 10**9),
        ("fit_rows", slice(None), 0),
        ("fit_sizes", 0, 10**9),
        ("fit_numbers", (0, 1), np.nan),
        ("fit_terms", (0, 1), -1),
    ],
)
@pytest.mark.slow
def test_fits_must_be_sound(kriging, name, place, value, tmp_path):
    changed = kriging[name].copy()
    changed[place] = value
    np.savez(tmp_path / "a.npz", **kriging | {name: changed})
    assert_refused_cheaply(tmp_path / "a.npz", "")


@pytest.mark.parametrize("name", ["comparisons", "error_estimate", "converged", "work"])
def test_the_header_must_have_its_types(grid, name, tmp_path):
    header = json.dumps(json.loads(str(grid["header"])) | {name: "many"})
    np.savez(tmp_path / "a.npz", **grid | {"header": header})
    assert_refused_cheaply(tmp_path / "a.npz", name)


def test_an_array_is_not_trusted_for_its_size(grid, tmp_path):
    path, announced = tmp_path / "a.npz", io.BytesIO()
    np.savez_compressed(path, **grid | {"values": np.zeros(2 * 10**6)})
    assert_refused_cheaply(path, "values .* too large")
    np.savez(path, **{name: array for name, array in grid.items() if name != "values"})
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
    np.lib.format.write_array_header_1_0(announced, header)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("values.npy", announced.getvalue())
    assert_refused_cheaply(path, "values .* announces")


@pytest.mark.parametrize("method", ["grid", pytest.param("kriging", marks=pytest.mark.slow)])
def test_unknown_arrays_are_not_read(method, request, tmp_path):
    arrays, unreadable = request.getfixturevalue(method), np.array([None])
    np.savez(tmp_path / "a.npz", **arrays)
    np.savez_compressed(tmp_path / "b.npz", **arrays, notes=unreadable, domain_notes=unreadable)
    assert_same(ce.load(tmp_path / "a.npz"), ce.load(tmp_path / "b.npz"))
