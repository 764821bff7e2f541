"""The paper's empirical claims, each judged on each dataset by a stated rule."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from catalyst_exp.kernels.simd import Array
from catalyst_exp.report.layout import DATASETS, Curve, Row
from catalyst_exp.report.series import Series, select

TARGET = 1e-10
MIN_SEEDS, MIN_EPOCHS = 3, 175
PAIRS = (("cat-svrg", "svrg"), ("cat-saga", "saga"))
NOISY = [("logistic", mu, delta) for delta in (0.01, 0.1) for mu in ("1/10n", "1/100n")]
METHOD = (
    "Without noise, a run's merit is the decades of gap it gains per epoch until it reaches 1e-10 or ends. "
    "With noise, it is the inverse of its mean gap over the last tenth of the epochs. A ratio compares the geometric "
    "means of two methods' merits, and is above or below a threshold only by more than two standard errors. "
    "A method with a diverged run loses. Fewer than 3 seeds or 175 epochs, or changed settings, are inconclusive."
)

Problem = tuple[str, str, float]
Answer = bool | None  # None where the seeds cannot tell


class Ratio(NamedTuple):
    log: float
    error: float

    def over(self, other: "Ratio") -> "Ratio":
        return Ratio(self.log - other.log, math.hypot(self.error, other.error))

    def exceeds(self, threshold: float) -> Answer:
        margin = self.log - math.log(threshold)
        return margin > 0 if abs(margin) > 2 * self.error else None


def _merits(series: Series) -> Array:
    epochs, gaps = series.axis("epoch"), np.maximum(series.gaps, series.floor)
    if series.first.problem["delta"]:
        return np.asarray(1 / gaps[:, epochs >= 0.9 * epochs[-1]].mean(axis=1))
    reached = gaps <= max(TARGET, series.floor)
    last = np.where(reached.any(axis=1), reached.argmax(axis=1), len(epochs) - 1)
    decades = np.log10(gaps[:, 0] / gaps[np.arange(len(gaps)), last])
    return np.asarray(np.maximum(decades, 1e-3) / np.maximum(epochs[last], 1))  # a run may end above its start


class _NotRunError(Exception):
    pass


@dataclass
class Evidence:
    """One dataset's results, and a note of each one that a rule consults."""

    series: Sequence[Series]
    dataset: str
    used: list[Series] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)

    def merit(self, method: str, problem: Problem) -> Ratio:
        found = select(self.series, self.dataset, Row(*problem, (Curve(method),))).get(Curve(method))
        if found is None or found.label.endswith("-d") != (problem[2] > 0):
            raise _NotRunError
        self.used.append(found)
        if found.diverged:
            return Ratio(-math.inf, 0.0)
        logs = np.log(_merits(found))
        return Ratio(float(logs.mean()), float(logs.std(ddof=1)) / math.sqrt(len(logs)) if len(logs) > 1 else math.inf)

    def ratio(self, pair: tuple[str, str], problem: Problem) -> Ratio:
        ratio = self.merit(pair[0], problem).over(self.merit(pair[1], problem))
        self.lines.append(f"{pair[0]} / {pair[1]}, {self.used[-1].setting}: {math.exp(ratio.log):.3g}×")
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


def _helps_under_noise(evidence: Evidence) -> Answer:
    answers = [evidence.ratio(pair, problem).exceeds(1) for problem in NOISY for pair in PAIRS]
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
        "It still helps under noise",
        "Most of the eight ratios (SVRG and SAGA, both μ, δ = 0.01 and 0.1) are above 1.",
        _helps_under_noise,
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
    evidence: list[str]


def _judge(claim: Claim, evidence: Evidence) -> Verdict:
    try:
        answer = claim.test(evidence)
    except _NotRunError:
        return Verdict("not run", "", evidence.lines)
    stand_ins = {
        f"{s.first.data['kind']} data: {s.dataset}" for s in evidence.used if s.first.data["kind"] != "original"
    }
    caveats = sorted(stand_ins)
    if any(len(s.records) < MIN_SEEDS or s.epochs < MIN_EPOCHS or s.first.variant for s in evidence.used):
        answer = None
        caveats.append("too few seeds or epochs, or changed settings")
    outcome = "inconclusive" if answer is None else "supported" if answer else "not supported"
    return Verdict(outcome, "; ".join(caveats), evidence.lines)


def judge(series: Sequence[Series]) -> dict[Claim, dict[str, Verdict]]:
    return {claim: {dataset: _judge(claim, Evidence(series, dataset)) for dataset in DATASETS} for claim in CLAIMS}
