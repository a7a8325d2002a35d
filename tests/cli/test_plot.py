"""Reading logs, and `tfdenoise plot`."""

import math
from pathlib import Path

import numpy as np
import pytest
from cli.running import files, invoke, load, refused
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from tfdenoise.io.log import encode_log, read_log
from tfdenoise.problem.solution import Record
from tfdenoise.report.convergence import plot_history

# One for each release that changed the log. Users have such files, so these never change.
STORED = sorted((Path(__file__).parent / "logs").glob("*.csv"))
HEADER = "plane,iteration,solver,seconds,objective,dual_objective,gap,step\n"
LOG = HEADER + "0,7,gdga,0.5,12.5,10.0,0.2,0.125\n0,1200,spectral,1.5,11.0,10.99,9e-4,3.5\n"
ROWS = [
    Record(0, 7, "gdga", 0.5, 12.5, 10.0, 0.2, 0.125),
    Record(0, 1200, "spectral", 1.5, 11.0, 10.99, 9e-4, 3.5),
]


@pytest.mark.parametrize("log", STORED, ids=lambda path: path.name)
def test_stored_logs_are_drawn_as_they_were_written(log, monkeypatch):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda self, *a, **k: (figures.append(self), save(self, *a, **k))
    )
    invoke("plot", str(log), "chart.png")
    assert load("chart.png").std() > 10
    table = np.genfromtxt(log, delimiter=",", names=True)
    gaps, objectives = figures[0].axes
    assert gaps.get_yscale() == "log"
    for axes, column in ((gaps, "gap"), (objectives, "objective"), (objectives, "dual_objective")):
        curves = [line.get_xydata().tolist() for line in axes.lines]
        for rows in (table[table["plane"] == plane] for plane in set(table["plane"])):
            assert np.c_[rows["iteration"], rows[column]].tolist() in curves


@pytest.mark.parametrize(
    "data",
    [
        LOG.encode(),
        LOG.encode("utf-8-sig"),
        LOG.replace(",", "\t").encode("utf-16"),
        LOG.replace("\n", "\r\n").encode(),
        LOG.replace("\n", "\r").encode(),
        LOG.replace(",", ";").replace(".", ",").encode(),
        LOG.replace("1200", '"1,200"').encode(),
        LOG.replace("dual_objective", "Dual Objective").replace(",", ", ").encode(),
        f"Résumé\n\n{LOG},,,,,,,\n".encode("cp1252"),
        "".join(f"extra,{line}\n" for line in LOG.splitlines()).encode(),
    ],
)
def test_a_log_that_was_saved_again_has_the_same_values(data):
    Path("log.csv").write_bytes(data)
    assert read_log(Path("log.csv")) == ROWS


@given(st.lists(st.tuples(*[st.floats(allow_nan=False)] * 3), min_size=1, max_size=4))
def test_objectives_and_gaps_keep_every_digit(tmp_path_factory, numbers):
    rows = [Record(2, k, "gdga", 0.25, *map(np.float64, n), 0.5) for k, n in enumerate(numbers)]
    path = tmp_path_factory.mktemp("log") / "log.csv"
    path.write_bytes(encode_log(rows))
    assert read_log(path) == rows


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        (HEADER, "the log has no rows"),
        ("a,b\n1,2\n", "not a convergence log"),
        (LOG[:-20], "line 3: 5 values"),
        (LOG.replace("12.5", "lots"), "line 2: objective is 'lots'"),
    ],
)
def test_a_bad_log_gets_one_line(text, cause):
    Path("log.csv").write_text(text)
    assert refused("plot", "log.csv", "chart.png", code=1).startswith(f"error: log.csv: {cause}")


def test_names_and_formats_of_the_chart():
    Path(r"-$x^$.svg").write_text(LOG)
    assert "unknown chart format" in refused("plot", "-$x^$.svg", "chart.xyz")
    assert "would overwrite the input" in refused("plot", "-$x^$.svg", "./-$x^$.svg")
    assert "cannot be written" in refused("plot", "-$x^$.svg", "no/chart.svg", code=1)
    invoke("plot", "-$x^$.svg", "chart.PDF")
    assert files()["chart.PDF"].startswith(b"%PDF")


@pytest.mark.parametrize(
    ("history", "label"),
    [
        ([Record(0, 0, "none", 0, 0, 0, 0, 0)], "none"),
        ([Record(0, 1, "gdga", 0, math.inf, math.nan, math.nan, 0)], "gdga"),
        ([ROWS[0]._replace(plane=plane) for plane in range(100)], "60 of 100 planes"),
    ],
)
def test_unusual_histories_are_drawn(history, label):
    assert label in plot_history(history, "svg", tol=1e-3).decode()
