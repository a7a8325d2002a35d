import cvxpy as cp
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tfdenoise import convex_cluster, convex_cluster_path


def blobs(count, dimensions=2, spread=0.3):
    random = np.random.default_rng(0)
    truth = np.arange(count) % 3
    centres = 4 * np.eye(3, dimensions)
    return centres[truth] + spread * random.standard_normal((count, dimensions)), truth


def objective(points, beta, solution, p):
    first, second = solution.edges.T
    norms = cp.hstack([cp.norm(beta[i] - beta[j], p) for i, j in zip(first, second, strict=True)])
    return cp.sum_squares(points - beta) / 2 + solution.lam * solution.weights @ norms


@pytest.mark.parametrize("p", [1, 2, 3, np.inf])
def test_centres_and_labels_agree_with_cvxpy(p, agrees):
    points, beta = blobs(24, 3, spread=1)[0], cp.Variable((24, 3))
    solution = convex_cluster(points, lam=0.8, p=p, neighbours=3, tol=1e-8)
    truth = agrees(solution, beta, objective(points, beta, solution, p))
    assert 2 < solution.labels.max() < 20
    together = solution.labels[:, np.newaxis] == solution.labels
    np.testing.assert_array_equal(together, cdist(truth, truth) < 1e-4)


def test_admm_takes_over_and_agrees_with_cvxpy(agrees):
    random = np.random.default_rng(0)
    points, beta = random.standard_normal((150, 2)).cumsum(axis=0), cp.Variable((150, 2))
    chain = np.column_stack([np.arange(149), np.arange(1, 150)])
    solution = convex_cluster(points, lam=40, edges=chain, tol=1e-9)
    assert solution.history[-1].solver == "admm"
    penalty = cp.sum(cp.norm(cp.diff(beta), 2, axis=1))
    agrees(solution, beta, cp.sum_squares(points - beta) / 2 + 40 * penalty)


def test_two_points_in_closed_form():
    points = [[0, 0], [3, 4]]
    apart = convex_cluster(points, lam=0.5, edges=[[0, 1]], weights=[2])
    np.testing.assert_allclose(apart.beta, [[0.6, 0.8], [2.4, 3.2]])
    assert apart.labels.tolist() == [0, 1]
    assert convex_cluster(points, lam=2.6, edges=[[0, 1]]).labels.tolist() == [0, 0]


def test_default_edges_are_the_nearest_neighbours_with_gaussian_weights():
    points, _ = blobs(40)
    solution = convex_cluster(points, lam=0.1, neighbours=4, bandwidth=0.7)
    distances = cdist(points, points)
    nearest = distances.argsort(axis=1)[:, 1:5]
    pairs = sorted({(min(i, j), max(i, j)) for i in range(40) for j in nearest[i]})
    np.testing.assert_array_equal(solution.edges, pairs)
    np.testing.assert_allclose(
        solution.weights, np.exp(-(distances[*solution.edges.T] ** 2) / 0.98)
    )


def test_ten_thousand_points():
    points, truth = blobs(10_000)
    solution = convex_cluster(points, lam=20)
    assert solution.converged
    np.testing.assert_array_equal(solution.labels, truth)


@pytest.mark.parametrize("lam", [1e3, 1e14, 1e100])
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_a_huge_lam_gives_each_component_its_mean(lam, p):
    points, truth = blobs(300)
    solution = convex_cluster(points, lam=lam, p=p)
    assert solution.converged and len(np.unique(solution.beta, axis=0)) == 3
    np.testing.assert_allclose(solution.beta[:3], [points[truth == c].mean(0) for c in range(3)])


def test_copies_of_points_do_not_cut_the_graph():
    points = np.repeat([[0.0], [0.1], [0.2]], 30, axis=0)
    assert convex_cluster(points, lam=0, neighbours=2).labels.max() == 2
    assert convex_cluster(points, lam=10, neighbours=2).labels.max() == 0


@pytest.mark.parametrize("points", [[[1, 2]], [[1, 2]] * 5])
def test_one_distinct_point(points):
    solution = convex_cluster(points, lam=1)
    assert solution.converged and not solution.labels.any()
    np.testing.assert_array_equal(solution.beta, points)


def test_a_path_gives_the_same_centres_in_fewer_iterations():
    points, truth = blobs(300)
    lams = [*np.geomspace(0.1, 5, 12), 0.1, 0]
    path = convex_cluster_path(points, lams=lams)
    alone = [convex_cluster(points, lam=lam) for lam in lams]
    for warm, cold in zip(path, alone, strict=True):
        assert warm.converged and warm.lam == cold.lam
        assert np.sqrt(np.mean((warm.beta - cold.beta) ** 2)) <= warm.error_bound + cold.error_bound
    np.testing.assert_array_equal(path[-3].labels, truth)
    np.testing.assert_array_equal(path[-1].labels, np.arange(300))
    assert sum(s.iterations for s in path) < 0.7 * sum(s.iterations for s in alone)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"points": [1, 2, 3]}, r"shape \(points, coordinates\)"),
        ({"points": [[1, np.inf]]}, r"inf at \[0, 1\]"),
        ({"edges": [[0, 2]]}, "out of range"),
        ({"weights": [1]}, "give edges too"),
        ({"p": 1.5}, "p must be"),
        ({"p": np.nan}, "p must be"),
        ({"neighbours": 0}, "neighbours must be"),
        ({"bandwidth": 0}, "bandwidth must be"),
        ({"lam": -1}, "lam must be"),
        ({"lam": None}, "either lam or n_clusters"),
        ({"n_clusters": 1}, "either lam or n_clusters"),
        ({"lam": None, "n_clusters": 0}, "n_clusters must be"),
        ({"lam": None, "n_clusters": 3}, "only 2 points"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        convex_cluster(**{"points": [[0, 0], [1, 1]], "lam": 1} | changes)


def test_a_path_refuses_a_negative_lam():
    with pytest.raises(ValueError, match="each of lams"):
        convex_cluster_path([[0], [1]], lams=[1, -1])


def test_a_default_path_runs_from_no_fusion_to_the_last():
    points, truth = blobs(90)
    path = convex_cluster_path(points)
    assert all(fit.converged for fit in path) and (np.diff([fit.lam for fit in path]) > 0).all()
    np.testing.assert_array_equal(path[0].labels, np.arange(90))
    np.testing.assert_array_equal(path[-1].labels, truth)
    assert path[-2].labels.max() > 2


def test_a_default_path_skips_the_lams_at_which_nothing_fuses():
    path = convex_cluster_path([[0], [1], [5]], edges=[[0, 1], [1, 2]], weights=[1, 1e-40])
    assert len(path) < 10 and path[-1].labels.max() == 0
    assert path[-1].lam == pytest.approx(3e40, rel=0.3)


@pytest.mark.parametrize("wanted", [1, 2, 3, 4, 11, 90])
def test_n_clusters_finds_its_lam(wanted):
    points, truth = blobs(90)
    solution = convex_cluster(points, n_clusters=wanted)
    assert solution.converged and solution.labels.max() + 1 == wanted
    again = convex_cluster(points, lam=solution.lam, edges=solution.edges, weights=solution.weights)
    np.testing.assert_array_equal(again.labels, solution.labels)
    assert len(set(zip(truth, solution.labels, strict=True))) == max(wanted, 3)


def test_n_clusters_that_no_lam_gives():
    square = [[0, 0], [0, 1], [1, 0], [1, 1]]
    with pytest.warns(UserWarning, match="no lam gives 2 clusters; the nearest number is 1"):
        assert convex_cluster(square, n_clusters=2).labels.max() == 0
    with pytest.raises(ValueError, match="leave 3 groups"):
        convex_cluster(square, n_clusters=2, edges=[[0, 1]])
