"""The experiment in words and numbers: a Markdown report, and the curves as CSV."""

import math
import platform
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import scipy

from tfdenoise import __version__
from tfdenoise._kernels import backend
from tfdenoise.io.text import printable
from tfdenoise.paper.claims import CLAIMS, TERMS, Findings, verdict
from tfdenoise.paper.experiment import Case
from tfdenoise.paper.measures import cost, seconds_per_iteration, setup_seconds
from tfdenoise.paper.pictures import Subject
from tfdenoise.paper.schedule import (
    ADMM,
    COMPILED,
    FIXED,
    GDGA,
    LAM,
    SPECTRAL,
    TARGET,
    TOL,
    Entrant,
)

COLUMNS = "picture,order,method,iteration,seconds,objective,dual_objective,gap,certified_optimum"


def curves_csv(cases: Sequence[Case]) -> str:
    """One row for each gap check of each run."""
    lines = [COLUMNS]
    for case in cases:
        for entrant, curve in case.curves.items():
            numbers = curve.seconds, curve.objectives, curve.dual_objectives, curve.gaps
            for iteration, *values in zip(curve.iterations, *numbers, strict=True):
                cells = case.subject.label, case.order, entrant.name, int(iteration)
                lines.append(",".join(map(str, (*cells, *values, case.lower))))
    return "\n".join(lines) + "\n"


def report(cases: Sequence[Case], figures: Iterable[str], *, quick: bool) -> str:
    """The verdicts, and all that they rest on."""
    subjects = {case.subject.label: case.subject for case in cases}
    entrants = list(cases[0].curves)
    faults = [f"- **Fault:** {fault}" for case in cases for fault in case.faults]
    blocks = [
        "# The experiment of Ho, Lin and Jordan, run again",
        "This is a quick run, on smaller pictures than the paper's. Its timings are rough." * quick,
        "## Verdicts",
        _verdicts(cases),
        "The verdicts are on the paper's orders, k = 1 to 3. A claim holds if no case goes against "
        "it. The baselines run on SciPy, so the first verdict, with GDGA on SciPy too, compares "
        "the methods. The second also compares the code.",
        TERMS,
        "\n".join(f"- ({claim.letter}) {claim.rule}" for claim in CLAIMS),
        "## Time to the target",
        f"Seconds, and iterations, until the objective is within {TARGET:.1%} of the certified "
        "optimum. For a run that ended sooner, how far above the optimum it was.",
        _table(
            ["Case", "Budget (s)", *(entrant.title for entrant in entrants)],
            (
                [case.title, f"{case.subject.budgets[case.order]:g}"]
                + [_time_to_target(case, entrant) for entrant in entrants]
                for case in cases
            ),
        ),
        "## Cost of an iteration",
        "Milliseconds for each iteration after the first, and seconds for ADMM's factorisation.",
        _table(
            ["Case", *(entrant.title for entrant in entrants), "Factorisation (s)"],
            (
                [case.title]
                + [_number(1000 * seconds_per_iteration(case.curves[one])) for one in entrants]
                + [_number(setup_seconds(case.curves[ADMM]))]
                for case in cases
            ),
        ),
        "## Checks",
        "\n".join(faults)
        or "No result is below the certified lower bound, and every two results are within their "
        "error bounds of each other.",
        _table(
            ["Case", "Certified optimum", "Lowest objective"],
            ([case.title, f"{case.lower:.9g}", f"{case.upper:.9g}"] for case in cases),
        ),
        "## Figures",
        *(f"![Objectives against iterations and seconds: {name}]({name})" for name in figures),
        "## Set-up",
        _setup(subjects),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _verdicts(cases: Sequence[Case]) -> str:
    rows = []
    for claim in CLAIMS:
        findings = claim.judge(cases, GDGA)
        twice = claim.by_path and COMPILED in cases[0].curves
        against = [title for title, finding in findings.items() if finding is False]
        rows.append(
            [
                f"({claim.letter}) {claim.says}",
                _tally(findings),
                "all" if len(against) == len(findings) else ", ".join(against) or "none",
                _tally(claim.judge(cases, COMPILED)) if twice else "–",
            ]
        )
    return _table(["Claim", "Verdict", "Cases against", "With GDGA compiled"], rows)


def _tally(findings: Findings) -> str:
    values = list(findings.values())
    undecided = f", {values.count(None)} undecided" * (None in values)
    return f"**{verdict(findings)}** (true in {values.count(True)} of {len(values)}{undecided})"


def _time_to_target(case: Case, entrant: Entrant) -> str:
    seconds, iterations, reached = cost(case, entrant)
    if reached:
        return f"{_number(seconds)} ({iterations:,.0f})"
    return f"{_number(100 * case.excess(entrant)[-1])}% above"


def _setup(subjects: Mapping[str, Subject]) -> str:
    lines = [
        "The paper does not say which USC-SIPI pictures it used or how it scaled them, and they "
        "cannot be redistributed. These pictures were cut square, reduced by averaging, and turned "
        "grey from 0 to 1. No noise was added.\n"
    ]
    for label, subject in subjects.items():
        credit = subject.source.credit
        origin = f"bundled with scikit-image ({credit})" if credit else "given with `--images`"
        lines.append(f"- {label}: {_literal(subject.source.name)}, {origin}")
    return "\n".join(lines) + (
        f"\n\nThe model is the graph operator with norm 1 and λ = {LAM}. Each run has one thread, "
        f"and ends at a relative gap of {TOL:g} or at its budget. The fixed step has "
        f"{FIXED.share:.0%} of the budget; the spectral solver has {SPECTRAL.share:.0%}, and goes "
        f"on to {SPECTRAL.tol:g}. Times include factorisation, which is never cut short. They "
        "leave out building D and the checks that draw the curves. At odd k special ADMM is ADMM, "
        "and is run once.\n\n"
        f"tfdenoise {__version__} ({backend()} kernels), NumPy {np.__version__}, SciPy "
        f"{scipy.__version__}, Python {platform.python_version()}, {platform.system()} "
        f"{platform.machine()}."
    )


def _literal(text: str) -> str:
    """A user's text as a code span, within which Markdown and HTML mean nothing."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {printable(text)} {fence}"


def _number(value: float) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
