import csv
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image
from reference import minimiser, scene
from support import DATA, needs_data

from tfdenoise.cli.commands import cli
from tfdenoise.paper import experiment, figures, pictures, schedule

TINY = schedule.Plan((8, 10, 12), ((0.002,) * 4,) * 3)


@pytest.fixture(autouse=True)
def tiny(monkeypatch, tmp_path):
    monkeypatch.setattr(schedule, "QUICK", TINY)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(figures, "draw", lambda cases: b"")


def reproduce(*arguments):
    return CliRunner().invoke(cli, ["reproduce", "--quick", *arguments], catch_exceptions=False)


def save(name, shape=(9, 14)):
    Image.fromarray((255 * scene(shape).clip(0, 1)).astype(np.uint8)).save(name, "PNG")
    return name


def test_the_bundled_pictures_give_a_report_and_curves(tmp_path, no_figures):
    result = reproduce()
    assert result.exit_code == 0 and not result.stdout
    report = (tmp_path / "reproduction/report.md").read_text(encoding="utf-8")
    assert all(f"| ({letter}) " in report for letter in "abcdefg")
    assert "Lav Varshney" in report and "12x12 k=3" in report
    with open("reproduction/curves.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len({(row["picture"], row["order"], row["method"]) for row in rows}) >= 3 * 4 * 6
    y = pictures.bundled_subjects(TINY)[0].y
    beta = minimiser(y, 0, 0.2)
    variation = sum(abs(np.diff(beta, axis=axis)).sum() for axis in (0, 1))
    optimum = ((y - beta) ** 2).sum() / 2 + 0.2 * variation
    for row in rows:
        if (row["picture"], row["order"]) == ("8x8", "0"):
            assert (
                float(row["certified_optimum"]) - 1e-9 <= optimum <= float(row["objective"]) + 1e-9
            )


@pytest.mark.parametrize("kernels", ["", "sparse"])
def test_own_pictures_give_figures_and_their_names_stay_text(tmp_path, monkeypatch, kernels):
    monkeypatch.setenv("TFDENOISE_KERNELS", kernels)
    name = save("$\\x$ <b>`a`.png")
    assert reproduce("--out-dir", "a/b", "--images", name).exit_code == 0
    report = (tmp_path / "a/b/report.md").read_text(encoding="utf-8")
    assert f"`` {name} ``" in report
    assert "pictures grow | **not decided**" in report
    for figure in ("8x8.png", "8x8-order0.png"):
        assert f"]({figure})" in report
        assert np.asarray(Image.open(f"a/b/{figure}")).std() > 0


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda curve, outcome: (curve, replace(outcome, beta=outcome.beta + 9)), "differ by"),
        (
            lambda curve, outcome: (replace(curve, dual_objectives=curve.objectives + 1), outcome),
            "below the certified lower bound",
        ),
    ],
)
def test_a_wrong_solver_fails_the_run(tmp_path, monkeypatch, no_figures, spoil, message):
    honest = experiment._run

    def run(problem, entrant, budget):
        result = honest(problem, entrant, budget)
        return spoil(*result) if entrant == schedule.NEWTON else result

    monkeypatch.setattr(experiment, "_run", run)
    result = reproduce("--images", save("a.png"))
    assert result.exit_code == 1 and message in result.stderr
    assert message in (tmp_path / "reproduction/report.md").read_text(encoding="utf-8")


def test_no_time_at_all_is_no_failure(monkeypatch, no_figures):
    monkeypatch.setattr(schedule, "QUICK", schedule.Plan(TINY.sizes, ((0,) * 4,) * 3))
    assert reproduce().exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["a.png"], 2, "a.png: pictures go after --images"),
        (["--images", "a.png", "gone.png"], 1, "gone.png: cannot be read"),
        (["--images", "flat.npy"], 1, "flat.npy: the picture is flat"),
        (["--images", "holes.npy"], 1, "holes.npy: the experiment needs finite"),
        (["--images", "thin.png"], 1, "thin.png: the experiment needs at least 8×8"),
        (["--images", "empty"], 2, "empty: the folder has no pictures"),
        (["--images", "8x8.png", "--out-dir", "."], 2, "would overwrite the input 8x8.png"),
        (["--out-dir", "a.png"], 2, "a.png: "),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, arguments, code, message):
    save("a.png"), save("8x8.png"), save("thin.png", (3, 20))
    np.save("flat.npy", np.ones((9, 9)))
    np.save("holes.npy", np.where(np.eye(9), np.nan, 1))
    (tmp_path / "empty").mkdir()
    result = reproduce(*arguments)
    assert result.exit_code == code
    assert message in result.stderr and result.stderr.count("\n") == 1
    assert not (tmp_path / "reproduction").exists()


@pytest.mark.parametrize(
    ("sides", "labels"),
    [
        ([700], ["128x128", "256x256", "512x512"]),
        ([256, 40, 300], ["40x40", "256x256", "256x256-2"]),
    ],
)
def test_each_picture_runs_at_the_largest_size_that_it_fills(sides, labels):
    sources = [pictures.Source("", np.ones((side, side), np.float32)) for side in sides]
    assert [subject.label for subject in pictures.own_subjects(sources, schedule.FULL)] == labels


@needs_data
def test_the_papers_own_collection(no_figures):
    result = reproduce("--images", str(DATA / "sipi"))
    assert result.exit_code == 0 and "walkbridge.tif, 12x12" in result.stderr
    moon = DATA / "sipi/moonsurface.tiff"
    expected = np.asarray(Image.open(moon)) / 255
    np.testing.assert_allclose(pictures.read_source(moon).grey, expected, atol=1e-7)


def test_the_budgets_fit_the_times_that_are_promised():
    for chosen, seconds in ((schedule.FULL, 11.5 * 60), (schedule.QUICK, 20)):
        total = sum(
            entrant.share * budgets[order]
            for budgets in chosen.budgets
            for order in schedule.ORDERS
            for entrant in schedule.ENTRANTS
            if entrant != schedule.SPECIAL or order % 2 == 0
        )
        assert total <= seconds
