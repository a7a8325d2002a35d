"""The paper's claims, each as a test on the runs."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from tfdenoise.paper.experiment import Case
from tfdenoise.paper.measures import (
    cost,
    falls_linearly,
    lead,
    seconds_per_iteration,
    setup_seconds,
)
from tfdenoise.paper.schedule import ADMM, FIXED, GDGA, NEWTON, PAPER_ORDERS, SPECIAL, Entrant

CLEAR_LEAD = 10
CLEAR_DELAY = 2
TERMS = (
    "Two runs are compared at the moment when either reaches the target or ends. The one that is "
    f"nearer the optimum is *ahead*. It *clearly beats* the other if it is {CLEAR_LEAD} times "
    f"nearer, unless the other reaches the target within {CLEAR_DELAY} times as long. A case "
    "is undecided if its runs ended too soon to say."
)

# For each case, whether the claim is true there. None where the runs ended too soon to say.
Findings = dict[str, bool | None]


class Claim(NamedTuple):
    """What the paper says, how that is tested, and the test, for a given run of GDGA-BB.

    Attributes:
        by_path: Whether GDGA's code path makes a difference that is worth a second verdict.
    """

    letter: str
    says: str
    rule: str
    test: Callable[[Sequence[Case], Entrant], Findings]
    by_path: bool = True

    def judge(self, cases: Sequence[Case], gdga: Entrant = GDGA) -> Findings:
        return self.test([case for case in cases if case.order in PAPER_ORDERS], gdga)


def verdict(findings: Findings) -> str:
    """One case against a claim is enough, since the paper makes them without exceptions."""
    true = sum(finding is True for finding in findings.values())
    if False in findings.values():
        return "does not hold"
    if not true:
        return "not decided"
    return "holds" if true == len(findings) else "holds where decided"


def _every(findings: Iterable[bool | None]) -> bool | None:
    seen = set(findings)
    return False if False in seen else None if None in seen else True


def _clearly_beats(case: Case, winner: Entrant, loser: Entrant) -> bool | None:
    early, late = cost(case, winner), cost(case, loser)
    if lead(case, winner, loser) >= CLEAR_LEAD:
        return not (late.reached and late.seconds <= CLEAR_DELAY * early.seconds)
    # ADMM starts late and finishes fast, so a run that was cut short says little about it.
    cut_short = winner in (ADMM, SPECIAL) and not (early.reached or late.reached)
    return None if cut_short else False


def _comparable(cases: Sequence[Case], gdga: Entrant) -> Findings:
    def against(case: Case, rival: Entrant) -> bool | None:
        beaten = _clearly_beats(case, rival, gdga)
        return None if beaten is None else not beaten

    return {case.title: _every(against(case, rival) for rival in (ADMM, SPECIAL)) for case in cases}


def _newton_is_last(cases: Sequence[Case], gdga: Entrant) -> Findings:
    return {
        case.title: _every(_clearly_beats(case, one, NEWTON) for one in (gdga, ADMM, SPECIAL))
        for case in cases
    }


def _best_at_order_one(cases: Sequence[Case], gdga: Entrant) -> Findings:
    def against(case: Case, rival: Entrant) -> bool | None:
        decided = cost(case, gdga).reached or cost(case, rival).reached
        return lead(case, gdga, rival) > 1 if decided else None

    return {
        case.title: _every(against(case, rival) for rival in (ADMM, SPECIAL, NEWTON))
        for case in cases
        if case.order == 1
    }


def _more_but_cheaper(cases: Sequence[Case], gdga: Entrant) -> Findings:
    def against(case: Case, rival: Entrant) -> bool | None:
        more: bool | None = lead(case, rival, gdga, "iterations") > 1
        if not more and cost(case, gdga).iterations > cost(case, rival).iterations:
            more = None  # ADMM starts slowly, and ran out of time before it could catch up.
        ours, theirs = (seconds_per_iteration(case.curves[one]) for one in (gdga, rival))
        return _every([more, ours < theirs if ours + theirs > 0 else None])

    return {case.title: _every(against(case, rival) for rival in (ADMM, SPECIAL)) for case in cases}


def _factorisation_dominates(cases: Sequence[Case], gdga: Entrant) -> Findings:
    findings: Findings = {}
    for order in PAPER_ORDERS:
        by_size = sorted((c for c in cases if c.order == order), key=lambda c: c.subject.y.size)
        small, large = by_size[0], by_size[-1]
        # Where ADMM missed the target, its share is only an upper bound.
        before, after = (
            setup_seconds(c.curves[ADMM]) / cost(c, ADMM).seconds for c in (small, large)
        )
        if small.subject.y.size == large.subject.y.size:
            findings[large.title] = None
        elif after <= 0.5 or (after <= before and cost(small, ADMM).reached):
            findings[large.title] = False
        else:
            findings[large.title] = (after > before and cost(large, ADMM).reached) or None
    return findings


def _bb_wins(cases: Sequence[Case], gdga: Entrant) -> Findings:
    return {case.title: lead(case, gdga, FIXED) > 1 for case in cases}


def _linear(cases: Sequence[Case], gdga: Entrant) -> Findings:
    return {case.title: falls_linearly(case.curves[gdga]) for case in cases}


CLAIMS = (
    Claim(
        "a",
        "GDGA is comparable with both ADMMs",
        "Neither ADMM clearly beats GDGA-BB.",
        _comparable,
    ),
    Claim(
        "b",
        "All three clearly beat projected Newton",
        "GDGA-BB and both ADMMs each clearly beat Newton.",
        _newton_is_last,
    ),
    Claim(
        "c",
        "GDGA is best at k = 1",
        "GDGA-BB reaches the target before all three baselines.",
        _best_at_order_one,
    ),
    Claim(
        "d",
        "GDGA needs more iterations, but cheaper ones",
        "Counted in iterations, both ADMMs are ahead of GDGA-BB, and theirs take longer.",
        _more_but_cheaper,
    ),
    Claim(
        "e",
        "Factorisation becomes ADMM's bottleneck as pictures grow",
        "On the largest picture it takes over half of ADMM's time to the target, and a larger "
        "share than on the smallest.",
        _factorisation_dominates,
        by_path=False,
    ),
    Claim(
        "f",
        "BB beats the fixed step",
        "GDGA-BB is ahead of GDGA with the theorem's step.",
        _bb_wins,
        by_path=False,
    ),
    Claim(
        "g",
        "Convergence is linear",
        "Over the last seven eighths of GDGA-BB's run, its gap falls tenfold, and its logarithm is "
        "nearer a line in the iteration than a line in the iteration's logarithm. This tests what "
        "is seen within the budget, and not the theorem, whose constant may be too large to see.",
        _linear,
    ),
)
