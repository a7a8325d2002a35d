"""The default edges between points that are to be clustered."""

import numpy as np
from scipy.spatial import KDTree

from tfdenoise.models.graph import Graph, read_graph
from tfdenoise.problem.checks import check_count, check_number
from tfdenoise.problem.solution import Array

# Keeps a bridge to a far outlier from rounding to a weight of 0.
LEAST_WEIGHT = 1e-12


def nearest_neighbours(x: Array, neighbours: int, bandwidth: float | None) -> tuple[Array, Array]:
    """Copies would be one another's only neighbours, so the search is among distinct points."""
    check_count("neighbours", neighbours, least=1)
    if bandwidth is None:
        bandwidth = float(np.sqrt(x.var(axis=0).sum())) or 1.0
    check_number("bandwidth", bandwidth)
    distinct, firsts, places = np.unique(x, axis=0, return_index=True, return_inverse=True)
    ranks = np.arange(min(neighbours + 1, len(distinct))) + 1  # The nearest is the point itself.
    others = firsts[KDTree(distinct).query(distinct, ranks)[1]][places.ravel()]
    own = np.arange(len(x))[:, np.newaxis]
    codes = np.unique(np.minimum(own, others) * len(x) + np.maximum(own, others))
    first, second = np.divmod(codes, len(x))
    squares = (((x[first] - x[second]) / bandwidth) ** 2).sum(axis=1)
    return np.column_stack([first, second]), np.exp(-squares / 2)


def bridged(graph: Graph, x: Array, most_parts: int) -> Graph:
    """The graph, with each part joined to its nearest for as long as there are too many."""
    while (parts := graph.components()).max() >= most_parts:
        means = np.array([np.bincount(parts, row) for row in x.T]).T / np.bincount(parts)[:, None]
        by_part = np.lexsort([((x - means[parts]) ** 2).sum(axis=1), parts])
        middles = by_part[np.unique(parts[by_part], return_index=True)[1]]
        pairs, weights = nearest_neighbours(x[middles], 1, None)
        graph = read_graph(
            len(x),
            np.vstack([graph.edges, middles[pairs]]),
            np.append(graph.weights, weights.clip(LEAST_WEIGHT)),
        )
    return graph
