"""Meshes with known volumes."""

from itertools import permutations

import meshio
import numpy as np
from scipy.spatial import Delaunay

from contourest.space.basis import node_offsets


def cubes(dim, count, shape, keep=None, jitter=0.0):
    """[-1, 1]**dim, or the cubes of it that `keep` likes, numbered and turned at random."""
    rng = np.random.default_rng(count)
    points = node_offsets(dim, count) * 2 / count - 1
    place = (count + 1) ** np.arange(dim)[::-1]
    first = node_offsets(dim, count - 1)
    first = first[keep((2 * first + 1) / count - 1)] if keep else first
    if shape in ("triangle", "tetra"):
        paths = [np.cumsum([0, *steps]) for steps in permutations(place)]
        cells = rng.permuted(((first @ place)[:, None, None] + paths).reshape(-1, dim + 1), axis=1)
    elif shape == "wedge":
        halves = node_offsets(3, 1)[[[0, 4, 6, 1, 5, 7], [0, 6, 2, 1, 7, 3]]] @ place
        cells = ((first @ place)[:, None, None] + halves).reshape(-1, 6)
    else:
        around = node_offsets(dim, 1)[[0, 2, 3, 1] if dim == 2 else [0, 4, 6, 2, 1, 5, 7, 3]]
        turns = [around[:, rng.permutation(dim)] ^ rng.integers(0, 2, dim) for _ in first]
        cells = (first[:, None] + turns) @ place
    points += jitter / count * rng.uniform(-1, 1, points.shape) * (np.abs(points) < 1)
    shuffle = rng.permutation(len(points))
    return meshio.Mesh(points[shuffle], [(shape, np.argsort(shuffle)[cells])])


def l_shape():
    return cubes(2, 4, "triangle", lambda centre: ~(centre > 0).all(axis=1))


def disk():
    angles = [2 * np.pi * np.arange(6 * ring) / (6 * ring) + 0.1 for ring in (1, 2, 3)]
    rings = [(k + 1) / 3 * np.column_stack([np.cos(a), np.sin(a)]) for k, a in enumerate(angles)]
    points = np.vstack([[0, 0], *rings])
    return meshio.Mesh(points, [("triangle", Delaunay(points).simplices)])
