"""Where to draw the nodes of a network, which has no coordinates.

Stress majorisation (Gansner, Koren and North, 2004): distances on the page follow the numbers of arcs between nodes.
networkx's Kamada–Kawai layout minimises the same, but takes too long for a page once there are a thousand nodes.
"""

from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from m3.model.frozen import Floats

_PIVOTS = 50


@lru_cache(maxsize=8)  # an operator's network is the same in every round
def positions(count: int, arcs: tuple[tuple[int, int], ...]) -> Floats:
    """A point for each node, about 1 from its neighbours and with the longer side lying flat. Always the same."""
    starts, ends = np.array(arcs).T
    graph = coo_array((np.ones(len(arcs)), (starts, ends)), (count, count)).tocsr()
    distance = shortest_path(graph, directed=False, unweighted=True).astype(np.float32)
    apart = np.isinf(distance)
    distance[apart] = distance[~apart].max() / 2 + 1
    points = _first_guess(distance)
    np.fill_diagonal(distance, np.inf)
    pull, weight = 1 / distance, distance**-2
    total = weight.sum(axis=1, keepdims=True)
    for _ in range(300 if count < 300 else 40):
        x, y = points.T
        push = pull / np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + np.float32(1e-9))
        wanted = (weight @ points + push.sum(axis=1, keepdims=True) * points - push @ points) / total
        points = 0.2 * points + 0.8 * wanted
    centred = (points - points.mean(axis=0)).astype(float)
    turned: Floats = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
    return turned * np.where(turned[0] > 0, -1, 1)  # the first node lies to the left


def _first_guess(distance: np.ndarray) -> np.ndarray:
    """Classical scaling on the distances to a few nodes, shaken a little so that no two nodes coincide."""
    squares = distance[:, :: max(len(distance) // _PIVOTS, 1)].astype(float) ** 2
    squares -= squares.mean(axis=0) + squares.mean(axis=1, keepdims=True) - squares.mean()
    vectors, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(sizes[:2])
    points *= distance.max() / np.ptp(points[:, 0])
    return (points + np.random.default_rng(0).normal(0, 0.05, points.shape)).astype(np.float32)
