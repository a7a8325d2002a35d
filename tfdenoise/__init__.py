"""Trend filtering of pictures, signals and graphs, with a certificate of convergence.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

if TYPE_CHECKING:
    from tfdenoise.batch.one_file import FileResult, denoise_file
    from tfdenoise.imaging.api import denoise, denoise_with_history
    from tfdenoise.imaging.arrays.stack import ImageSolution
    from tfdenoise.models.clustering import ClusterSolution, convex_cluster, convex_cluster_path
    from tfdenoise.models.framework import GdgaSolution, dual_residual, gdga
    from tfdenoise.models.graph_trend import GraphSolution, graph_trend_filter
    from tfdenoise.models.losses import huber_ridge, least_squares, weighted_squares
    from tfdenoise.models.trend import TrendSolution, trend_filter, trend_filter_path
    from tfdenoise.problem.loss import Loss
    from tfdenoise.problem.solution import ConvergenceWarning, Record, Solution

_HOMES = {
    "ClusterSolution": "models.clustering",
    "ConvergenceWarning": "problem.solution",
    "FileResult": "batch.one_file",
    "GdgaSolution": "models.framework",
    "GraphSolution": "models.graph_trend",
    "ImageSolution": "imaging.arrays.stack",
    "Loss": "problem.loss",
    "Record": "problem.solution",
    "Solution": "problem.solution",
    "TrendSolution": "models.trend",
    "convex_cluster": "models.clustering",
    "convex_cluster_path": "models.clustering",
    "denoise": "imaging.api",
    "denoise_file": "batch.one_file",
    "denoise_with_history": "imaging.api",
    "dual_residual": "models.framework",
    "gdga": "models.framework",
    "graph_trend_filter": "models.graph_trend",
    "huber_ridge": "models.losses",
    "least_squares": "models.losses",
    "trend_filter": "models.trend",
    "trend_filter_path": "models.trend",
    "weighted_squares": "models.losses",
}

__all__ = [
    "ClusterSolution",
    "ConvergenceWarning",
    "FileResult",
    "GdgaSolution",
    "GraphSolution",
    "ImageSolution",
    "Loss",
    "Record",
    "Solution",
    "TrendSolution",
    "convex_cluster",
    "convex_cluster_path",
    "denoise",
    "denoise_file",
    "denoise_with_history",
    "dual_residual",
    "gdga",
    "graph_trend_filter",
    "huber_ridge",
    "least_squares",
    "trend_filter",
    "trend_filter_path",
    "weighted_squares",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
