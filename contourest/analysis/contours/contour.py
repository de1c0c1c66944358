"""Points, curves or a surface, as plain arrays."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.chunks import chunks
from ...core.errors import ContourestError


@dataclass(frozen=True, eq=False, repr=False)
class Contour:
    """The boundary of {f <= threshold} inside the domain.

    Attributes:
        points: (m, d), in the user's units.
        cells: (k, d) rows of `points`: single points, segments or triangles. A segment has the
            region on its left, and a triangle's normal points out of it.
        seams: (s, 2) pairs of rows of `points` that are one place, at both ends of a periodic axis.
    """

    points: Floats
    cells: Ints
    seams: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))

    def __repr__(self) -> str:
        kind = ("points", "segments", "triangles")[self.cells.shape[1] - 1]
        return f"<Contour: {len(self.cells):,} {kind}>"

    @cached_property
    def measure(self) -> float:
        """The length in two dimensions, the area in three, the number of points in one."""
        dim, total = self.cells.shape[1], 0.0
        if dim == 1:
            return float(len(self.cells))
        for rows in chunks(len(self.cells), dim * dim):
            edges = self.points[self.cells[rows, 1:]] - self.points[self.cells[rows, :1]]
            spans = edges[:, 0] if dim == 2 else _wedge(edges[:, 0], edges[:, 1]) / 2
            total += float(np.linalg.norm(spans, axis=1).sum())
        return total

    def components(self) -> list["Contour"]:
        """The connected parts, the largest first."""
        labels = component_labels(self)
        order = np.argsort(labels, kind="stable")
        groups = np.split(order, 1 + np.flatnonzero(np.diff(labels[order]))) if len(order) else []
        parts = []
        for group in groups:
            used, cells = np.unique(self.cells[group], return_inverse=True)
            seams = np.searchsorted(used, self.seams[np.isin(self.seams[:, 0], used)])
            parts.append(Contour(self.points[used], cells.reshape(len(group), -1), seams))
        return sorted(parts, key=lambda part: -part.measure)

    def polylines(self) -> list[Floats]:
        """The curves of a two-dimensional contour, each (n, d). A closed one ends at its start.

        A curve goes on across a seam, beyond the bounds of the periodic axis.
        """
        if self.cells.shape[1] != 2:
            raise ContourestError(f"polylines need 2 axes, not {self.cells.shape[1]}")
        same = np.arange(len(self.points))
        same[self.seams[:, 1]] = self.seams[:, 0]
        tail, head = same[self.cells].T
        # At each point, the k-th segment that arrives goes on into the k-th that leaves.
        leaving, arriving = np.argsort(tail, kind="stable"), np.argsort(head, kind="stable")
        at = head[arriving]
        turn = np.arange(len(at)) - np.searchsorted(at, at) + np.searchsorted(tail[leaving], at)
        joined = turn < np.searchsorted(tail[leaving], at, side="right")
        successor = np.full(len(at), -1)
        successor[arriving[joined]] = leaving[turn[joined]]
        open_starts = np.setdiff1d(np.arange(len(at)), successor).tolist()

        following, seen, lines = successor.tolist(), bytearray(len(at)), []
        for segment in (*open_starts, *range(len(at))):
            path = []
            while segment >= 0 and not seen[segment]:
                seen[segment] = True
                path.append(segment)
                segment = following[segment]
            if path:
                starts, ends = self.points[self.cells[path].T]
                turns = np.cumsum(ends[:-1] - starts[1:], axis=0)
                lines.append(np.r_[starts[:1], ends[:1], ends[1:] + turns])
        return lines


def _wedge(a: Floats, b: Floats) -> Floats:
    """A cross product's components, on any number of axes."""
    first, second = np.triu_indices(a.shape[1], 1)
    return (a[:, first] * b[:, second] - a[:, second] * b[:, first])[:, ::-1]


def component_labels(contour: Contour) -> Ints:
    """The number (k,) of each cell's component."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = np.repeat(contour.cells[:, 0], contour.cells.shape[1] - 1), contour.cells[:, 1:].ravel()
    ends = np.r_[ends[0], contour.seams[:, 0]], np.r_[ends[1], contour.seams[:, 1]]
    links = coo_array((np.ones(len(ends[0]), bool), ends), shape=(len(contour.points),) * 2)
    return connected_components(links, directed=False)[1][contour.cells[:, 0]]


def compact(contour: Contour) -> Contour:
    """The contour without its unused points. In one dimension the points are also sorted."""
    used = np.zeros(len(contour.points), bool)
    used[contour.cells] = True
    if contour.cells.shape[1] == 1:
        return Contour(np.sort(contour.points[used], axis=0), np.arange(used.sum())[:, None])
    return Contour(contour.points.compress(used, axis=0), (np.cumsum(used) - 1).take(contour.cells))
