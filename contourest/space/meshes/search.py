"""Which cell of a mesh holds a point."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.chunks import chunks
from .multilinear import image, jacobian, preimage, solve


class Search:
    """A binary tree of bounding boxes over cells with corners (2**d, d, n).

    A point within `slack` (d,) of a cell counts as in it.
    """

    def __init__(self, corners: Floats, slack: Floats) -> None:
        _, dim, count = corners.shape
        self._corners, self._slack = corners, slack[:, None]
        depth, centres = (count - 1).bit_length(), corners.mean(axis=0) / self._slack
        # Cells are repeated to fill the tree, and the repeats are given empty boxes.
        order = np.arange(2**depth)
        for level in range(depth):
            groups = order.reshape(2**level, -1)
            placed = centres[:, groups % count]
            widest = placed[np.ptp(placed, axis=2).argmax(axis=0), np.arange(len(groups))]
            order = np.take_along_axis(groups, widest.argsort(axis=1), 1).ravel()
        self._order = order % count
        low = np.where(order < count, corners.min(axis=0)[:, self._order] - self._slack, np.inf)
        high = np.where(order < count, corners.max(axis=0)[:, self._order] + self._slack, -np.inf)
        self._boxes = [(low, high)]
        for _ in range(depth):
            low, high = low.reshape(dim, -1, 2).min(axis=2), high.reshape(dim, -1, 2).max(axis=2)
            self._boxes.insert(0, (low, high))

        # A box along each cell's own axes is tighter, and spares most Newton iterations.
        self._axes = np.array(jacobian(corners, np.full((dim, count), 0.5)))
        own = np.array([solve(list(self._axes), corner - corners[0]) for corner in corners])
        self._own = np.array([own.min(axis=0) - 0.01, own.max(axis=0) + 0.01])

    def locate(self, x: Floats) -> tuple[Ints, Floats]:
        """A cell (n,) that holds each point (n, d), or -1, and the point in its unit cell."""
        found, where = np.full(len(x), -1), np.zeros(x.shape)
        for rows in chunks(len(x), 1, 2**13):
            points = np.ascontiguousarray(x[rows].T)
            point, cell = self._candidates(points)
            corners, wanted = self._corners[..., cell], points[:, point]
            local = preimage(corners, wanted)
            hit = (np.abs(image(corners, local) - wanted) <= self._slack).all(axis=0)
            point, first = np.unique(point[hit], return_index=True)
            found[rows][point], where[rows][point] = cell[hit][first], local.T[hit][first]
        return found, where

    def _candidates(self, points: Floats) -> tuple[Ints, Ints]:
        point, node = np.arange(points.shape[1]), np.zeros(points.shape[1], int)
        for level, (low, high) in enumerate(self._boxes):
            if level:
                point, node = np.tile(point, 2), np.append(2 * node, 2 * node + 1)
            within = np.ones(len(point), bool)
            for axis, along in enumerate(points):
                at = along[point]
                within &= (low[axis][node] <= at) & (at <= high[axis][node])
            point, node = point[within], node[within]
        cell = self._order[node]
        own = solve(list(self._axes[..., cell]), points[:, point] - self._corners[0][:, cell])
        within = ((self._own[0][:, cell] <= own) & (own <= self._own[1][:, cell])).all(axis=0)
        return point[within], cell[within]
