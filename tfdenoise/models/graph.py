"""Graphs, as users give them and as operators."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tfdenoise.models.inputs import finite_matrix, read_weights, whole_numbers
from tfdenoise.problem.operators.linear import Sparse
from tfdenoise.problem.solution import Array


class Graph(NamedTuple):
    """Undirected edges between different nodes, with weights above 0."""

    nodes: int
    edges: Array
    weights: Array

    def incidence(self) -> Sparse:
        """G: for an edge (i, j), a row with −1 at i and 1 at j."""
        count = len(self.edges)
        entries = np.tile([-1.0, 1.0], count), self.edges.flatten(), 2 * np.arange(count + 1)
        return sparse.csr_array(entries, shape=(count, self.nodes))

    def adjacency(self, chosen: Array | slice = slice(None)) -> Sparse:
        """The symmetric matrix of the `chosen` edges' weights."""
        first, second = self.edges[chosen].T
        half = sparse.csr_array((self.weights[chosen], (first, second)), shape=(self.nodes,) * 2)
        return half + half.T

    def components(self, chosen: Array | slice = slice(None)) -> Array:
        """For each node, the number of the part that the `chosen` edges join it to."""
        return connected_components(self.adjacency(chosen), directed=False)[1].astype(np.intp)


def read_graph(nodes: int, edges: Any, weights: ArrayLike | None) -> Graph:
    """Check an edge list or a sparse adjacency matrix, and drop the edges that have no effect."""
    if sparse.issparse(edges):
        if weights is not None:
            raise ValueError("an adjacency matrix holds the weights; give weights with a list only")
        edges, weights = _list_edges(nodes, finite_matrix("edges", edges))
    pairs = whole_numbers("edges", edges)
    if not pairs.size:
        pairs = pairs.reshape(0, 2)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(
            f"edges must have the shape (edges, 2), or be a sparse matrix; got {pairs.shape}"
        )
    if len(wrong := np.flatnonzero(((pairs < 0) | (pairs >= nodes)).any(axis=1))):
        raise ValueError(
            f"edges[{wrong[0]}] is {pairs[wrong[0]].tolist()}, out of range: "
            f"the nodes are 0 to {nodes - 1}"
        )
    checked = read_weights(weights, len(pairs), "edge")
    kept = (pairs[:, 0] != pairs[:, 1]) & (checked > 0)
    return Graph(nodes, pairs[kept], checked[kept])


def _list_edges(nodes: int, adjacency: Sparse) -> tuple[Array, Array]:
    """An edge may be stored in either direction, or in both with one weight."""
    if adjacency.shape != (nodes, nodes):
        raise ValueError(f"the adjacency matrix must be {nodes}×{nodes}; got {adjacency.shape}")
    if (adjacency.data < 0).any():
        raise ValueError("the adjacency matrix has negative weights")
    larger, smaller = adjacency.maximum(adjacency.T), adjacency.minimum(adjacency.T)
    if (larger.multiply(smaller > 0) * (1 - 1e-6) > smaller).nnz:
        raise ValueError("the adjacency matrix gives an edge two weights; make it symmetric")
    upper = sparse.triu(larger, k=1, format="coo")
    return np.column_stack([upper.row, upper.col]), upper.data
