"""Distance through water, as coordinates in more than two dimensions.

Shortest paths around land are not Euclidean distances, and a covariance of them need not be positive
definite. So each place is given coordinates whose straight distances follow those paths as well as
they can. Any model that is valid in all dimensions is then valid here.
"""

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geoprawn.errors import InputError
from geoprawn.numerics import Floats

_NODES = 12_000
_LANDMARKS = 150
_DIMENSIONS = 6
_ROUNDS = 30
_FARTHEST_LOOK = 16  # nodes, for a point that cannot see its nearest
_APART_KM = 1e5  # between waters that do not join
# Sixteen directions make a path across open water at most 2.7% too long.
_STEPS = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))
_MEAN_DETOUR = 1.014


class WaterDistance:
    """The water in and around `bounds` (west, south, east, north), less `barrier`. Both are in metres."""

    def __init__(self, barrier: shapely.Geometry, bounds: tuple[float, float, float, float]) -> None:
        west, south, east, north = (side / 1000 for side in bounds)
        margin = 0.05 * max(east - west, north - south)
        self._step = float(np.sqrt((east - west + 2 * margin) * (north - south + 2 * margin) / _NODES))
        x, y = (np.arange(low - margin, high + margin, self._step) for low, high in ((west, east), (south, north)))
        self._bounds_km = np.array([[west - margin, south - margin], [east + margin, north + margin]])
        self._barrier = shapely.transform(barrier, lambda metres: metres / 1000)
        shapely.prepare(self._barrier)
        wet = ~shapely.intersects_xy(self._barrier, x[:, None], y)
        if wet.sum() < 4:
            raise InputError("The barrier covers all the water. Give polygons of land or reef, not of the sea.")
        self._nodes = np.column_stack([x[np.nonzero(wet)[0]], y[np.nonzero(wet)[1]]])
        self._tree = KDTree(self._nodes)
        graph = self._graph(wet)
        _, body = csgraph.connected_components(graph, directed=False)
        self._places = np.zeros((len(body), _DIMENSIONS + 1))
        self._places[:, :2], self._places[:, -1] = self._nodes, body * _APART_KM
        for large in np.flatnonzero(np.bincount(body) > 4 * _DIMENSIONS):
            rows = np.flatnonzero(body == large)
            self._places[rows, :-1] = _embed(graph[rows][:, rows])

    def _blocked(self, start: Floats, end: Floats) -> NDArray[np.bool_]:
        return shapely.intersects(self._barrier, shapely.linestrings(np.stack([start, end], axis=1)))

    def _graph(self, wet: NDArray[np.bool_]) -> sparse.csr_array:
        """Links between nodes that can see each other, so that even a thin reef blocks the way."""
        number = np.pad(np.where(wet, np.cumsum(wet).reshape(wet.shape) - 1, -1), 2, constant_values=-1)
        column, row = np.nonzero(wet)
        end = np.concatenate([number[column + 2 + across, row + 2 + up] for across, up in _STEPS])
        start, end = np.tile(np.arange(len(row)), len(_STEPS))[end >= 0], end[end >= 0]
        clear = ~self._blocked(self._nodes[start], self._nodes[end])
        start, end = start[clear], end[clear]
        length = np.hypot(*(self._nodes[start] - self._nodes[end]).T) / _MEAN_DETOUR
        return sparse.csr_array((length, (start, end)), shape=(len(row), len(row)))

    def place(self, xy_km: Floats, nodes: int = 4) -> Floats:
        """Coordinates for points, from the nearest nodes in sight. A point on land goes to the nearest water."""
        distance, near = self._tree.query(xy_km, min(nodes, len(self._nodes)))
        visible = np.column_stack([~self._blocked(xy_km, self._nodes[node]) for node in near.T])
        first = near[np.arange(len(near)), visible.argmax(axis=1)]
        # Nodes that are near on the map but far through water must not be averaged.
        apart = np.linalg.norm(self._places[near] - self._places[first, None], axis=2) > 6 * self._step
        weight = ((visible & ~apart) | (near == first[:, None])) / (distance + 1e-9 * self._step)
        places = np.einsum("ij,ijk->ik", weight / weight.sum(axis=1, keepdims=True), self._places[near])
        if nodes < _FARTHEST_LOOK and (unseen := ~visible.any(axis=1)).any():
            places[unseen] = self.place(xy_km[unseen], _FARTHEST_LOOK)
        if nodes < _FARTHEST_LOOK:  # the way to a point beyond the nodes is that much longer
            places[:, -1] += np.linalg.norm(xy_km - xy_km.clip(*self._bounds_km), axis=1)
        return places


def _embed(graph: sparse.csr_array) -> Floats:
    """Coordinates for the nodes of one body of water: classical scaling on landmarks, then weighted stress."""
    landmarks, paths = [0], [csgraph.dijkstra(graph, directed=False, indices=0)]
    nearest = paths[0]
    while len(landmarks) < min(_LANDMARKS, len(nearest) // 2):
        landmarks.append(int(nearest.argmax()))
        paths.append(csgraph.dijkstra(graph, directed=False, indices=landmarks[-1]))
        nearest = np.minimum(nearest, paths[-1])
    path_km = np.array(paths).T
    squares = path_km**2 - (path_km[landmarks] ** 2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    sizes, axes = np.linalg.eigh(-squares[landmarks] / 2)
    sizes, axes = sizes[-_DIMENSIONS:], axes[:, -_DIMENSIONS:]
    places = -squares / 2 @ (axes * (sizes > 1e-6 * sizes[-1]) / np.sqrt(np.abs(sizes) + 1e-300))
    # Classical scaling serves long distances, but kriging depends on short ones: weight those most.
    weight = 1 / (path_km + nearest.max()) ** 2
    weight /= weight.sum(axis=1, keepdims=True)
    for _ in range(_ROUNDS):
        anchors = places[landmarks]
        push = weight * path_km / np.maximum(cdist(places, anchors), 1e-9)
        places = (weight - push) @ anchors + push.sum(axis=1, keepdims=True) * places
    return places
