"""The paper's empirical claims, each judged on each dataset by a stated rule."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from catalyst_exp.report.layout import DATASETS, Curve, Row
from catalyst_exp.report.merits import NEAR, Answer, Merit, Ratio, compare, haste, outcome
from catalyst_exp.report.series import Series, select

MIN_SEEDS, MIN_EPOCHS = 3, 175
PAIRS = (("cat-svrg", "svrg"), ("cat-saga", "saga"))
NOISY = [("logistic", mu, delta) for delta in (0.01, 0.1) for mu in ("1/10n", "1/100n")]
_OUTCOMES = {True: "supported", False: "not supported", None: "inconclusive"}

Problem = tuple[str, str, float]


class _NotRunError(Exception):
    pass


@dataclass
class Evidence:
    """One dataset's results, and a note of each one that a rule consults."""

    series: Sequence[Series]
    dataset: str
    used: list[Series] = field(default_factory=list)
    ratios: dict[str, float] = field(default_factory=dict)

    def _find(self, method: str, problem: Problem) -> Series:
        found = select(self.series, self.dataset, Row(*problem, (Curve(method),))).get(Curve(method))
        if found is None or found.decays != (problem[2] > 0):
            raise _NotRunError
        self.used.append(found)
        return found

    def ratio(self, pair: tuple[str, str], problem: Problem, merit: Merit = outcome) -> Ratio:
        ratio = compare(merit, self._find(pair[0], problem), self._find(pair[1], problem))
        self.ratios[f"{pair[0]} / {pair[1]}, {self.used[-1].setting}"] = math.exp(ratio.log)
        return ratio


def _all(answers: Sequence[Answer]) -> Answer:
    return False if False in answers else None if None in answers else True


def _helps_without_noise(evidence: Evidence) -> Answer:
    return _all(
        [evidence.ratio(pair, ("logistic", mu, 0.0)).exceeds(1) for mu in ("1/10n", "1/100n") for pair in PAIRS]
    )


def _helps_more_as_mu_falls(evidence: Evidence) -> Answer:
    ratios = [[evidence.ratio(pair, ("logistic", mu, 0.0)) for mu in ("1/10n", "1/100n")] for pair in PAIRS]
    return _all([small.over(large).exceeds(1) for large, small in ratios])


def _wins_under_noise(merit: Merit, evidence: Evidence) -> Answer:
    answers = [evidence.ratio(pair, problem, merit).exceeds(1) for problem in NOISY for pair in PAIRS]
    half = len(answers) / 2
    return True if answers.count(True) > half else False if answers.count(False) >= half else None


def _on_a_par(evidence: Evidence) -> Answer:
    return _all([evidence.ratio(("cat-svrg", "acc-svrg"), problem).exceeds(0.5) for problem in NOISY])


def _losses_agree(evidence: Evidence) -> Answer:
    answers = [
        [evidence.ratio(pair, (loss, "1/10n", delta)).exceeds(1) for loss in ("logistic", "squared_hinge")]
        for delta in (0.0, 0.1)
        for pair in PAIRS
    ]
    return _all([None if None in both else both[0] == both[1] for both in answers])


def _only_ckn_survives(evidence: Evidence) -> Answer:
    works = _all(
        [evidence.ratio(PAIRS[0], (loss, "1/1000n", 0.0)).exceeds(1) for loss in ("logistic", "squared_hinge")]
    )
    return None if works is None else works == (evidence.dataset == "ckn-cifar")


class Claim(NamedTuple):
    text: str
    rule: str
    test: Callable[[Evidence], Answer]


CLAIMS = (
    Claim(
        "Acceleration helps at δ = 0",
        "Catalyst's ratio to SVRG and to SAGA is above 1, at μ = 1/10n and at 1/100n.",
        _helps_without_noise,
    ),
    Claim("It helps more as μ falls", "Both ratios are larger at μ = 1/100n than at 1/10n.", _helps_more_as_mu_falls),
    Claim(
        "Under noise it ends with a smaller gap",
        "Most of the eight ratios (SVRG and SAGA, both μ, δ = 0.01 and 0.1) are above 1. "
        "This asks for more than the paper claims: its theory speeds up only the early part of a run.",
        partial(_wins_under_noise, outcome),
    ),
    Claim(
        "Under noise it nears the plain method's final gap sooner",
        f"The same eight ratios, of the epochs taken to come within a factor of {NEAR:g} of that gap, are mostly "
        "above 1. This rule was added after the results on gene were known, and fixed before it was applied.",
        partial(_wins_under_noise, haste),
    ),
    Claim(
        "Catalyst is on a par with acc-svrg",
        "The ratio of cat-svrg to acc-svrg is above 1/2 on all four noisy logistic problems.",
        _on_a_par,
    ),
    Claim(
        "The squared hinge behaves like the logistic loss",
        "At μ = 1/10n and δ = 0 and 0.1, each of Catalyst's ratios is on the same side of 1 for both losses.",
        _losses_agree,
    ),
    Claim(
        "At μ = 1/1000n it works on ckn-cifar and fails on gene and alpha",
        "It works if the ratio of cat-svrg to svrg is above 1 for both losses, and fails if it is below 1 for either.",
        _only_ckn_survives,
    ),
)


class Verdict(NamedTuple):
    outcome: str
    caveat: str
    ratios: dict[str, float]  # by what each compares

    @property
    def evidence(self) -> list[str]:
        return [f"{compared}: {ratio:.3g}×" for compared, ratio in self.ratios.items()]


def _judge(claim: Claim, evidence: Evidence) -> Verdict:
    try:
        answer = claim.test(evidence)
    except _NotRunError:
        return Verdict("not run", "", evidence.ratios)
    stand_ins = {f"{s.header.data.kind} data: {s.dataset}" for s in evidence.used if s.header.data.kind != "original"}
    caveats = sorted(stand_ins)
    if any(len(s.records) < MIN_SEEDS or s.epochs < MIN_EPOCHS or s.header.variant for s in evidence.used):
        answer = None
        caveats.append("too few seeds or epochs, or changed settings")
    return Verdict(_OUTCOMES[answer], "; ".join(caveats), evidence.ratios)


def judge(series: Sequence[Series]) -> dict[Claim, dict[str, Verdict]]:
    return {claim: {dataset: _judge(claim, Evidence(series, dataset)) for dataset in DATASETS} for claim in CLAIMS}
