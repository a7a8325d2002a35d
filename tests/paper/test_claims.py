"""The verdicts, on made-up runs whose story is known."""

import numpy as np
import pytest

from tfdenoise.paper.claims import CLAIMS, verdict
from tfdenoise.paper.experiment import Case, Curve
from tfdenoise.paper.pictures import Subject
from tfdenoise.paper.schedule import ADMM, FIXED, GDGA, NEWTON, SPECIAL, SPECTRAL


def run(needs, each, setup=0.0, lasts=2.0, power=False):
    """A run that reaches the target after `needs` iterations, each of `each` seconds."""
    t = np.arange(1.0, lasts * needs + 1)
    excess = 1e-3 * (needs / t) ** 2 if power else 10 ** (-3 * t / needs)
    return Curve(t, setup + each * t, 1 + excess, 1 - excess, 2 * excess)


def verdicts(changes=None, sizes=(8, 16)):
    cases = []
    for size in sizes:
        admm = run(50, 0.01, setup=size / 16)
        curves = {
            GDGA: run(500, 0.001),
            FIXED: run(50_000, 0.001, lasts=0.01),
            ADMM: admm,
            SPECIAL: admm,
            NEWTON: run(100, 0.2, lasts=0.5),
            SPECTRAL: run(10, 0.001, lasts=5),
        }
        subject = Subject(str(size), None, np.zeros((size, size)), (1,) * 4)
        cases += [Case(subject, order, curves | (changes or {})) for order in range(4)]
    return {claim.letter: verdict(claim.judge(cases)) for claim in CLAIMS}


def test_the_papers_own_story_holds():
    assert set(verdicts().values()) == {"holds"}


@pytest.mark.parametrize(
    ("changes", "broken"),
    [
        ({GDGA: run(6000, 0.001, lasts=0.5)}, "ac"),
        ({GDGA: run(1100, 0.001)}, "c"),
        ({NEWTON: run(100, 0.02)}, "b"),
        ({GDGA: run(20, 0.001)}, "d"),
        ({GDGA: run(60, 0.011)}, "d"),
        ({ADMM: run(50, 0.02, setup=0.1)}, "e"),
        ({FIXED: run(300, 0.001)}, "f"),
        ({GDGA: run(500, 0.001, power=True)}, "g"),
    ],
)
def test_each_claim_can_fail(changes, broken):
    found = verdicts(changes)
    assert "".join(key for key, value in found.items() if value == "does not hold") == broken


def test_one_size_cannot_show_growth():
    assert verdicts(sizes=(16,))["e"] == "not decided"


def test_a_run_that_ended_in_its_factorisation_decides_nothing_about_iterations():
    found = verdicts({ADMM: run(50, 0.01, setup=9, lasts=0.02)})
    assert found["d"] == "not decided"


def test_runs_that_all_ended_early_decide_no_race():
    short = {GDGA: run(500, 0.001, lasts=0.3), NEWTON: run(100, 0.2, lasts=0.01)}
    short[ADMM] = short[SPECIAL] = run(50, 0.01, setup=0.1, lasts=0.1)
    found = verdicts(short)
    assert found["a"] == found["c"] == "not decided"
