"""The claims that the paper draws from its experiments, judged case by case, as a table."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from catalyst_exp.drawing.tables import Cell, Row, Table
from catalyst_exp.report.series import Series
from catalyst_exp.report.verdicts import (
    Answer,
    Evidence,
    Measure,
    Merit,
    Pair,
    ProblemKey,
    Ratio,
    Rule,
    Verdict,
    late_accuracy,
    speed_by,
    verdict,
)
from catalyst_exp.study.experiments import DATASETS, LOSSES

PAIRS = (("cat-svrg", "svrg"), ("cat-saga", "saga"))
_MUS, _UNITS = ("1/10n", "1/100n"), ("epochs", "passes")
_NOISY = [("logistic", mu, delta) for delta in (0.01, 0.1) for mu in _MUS]
_COLOURS = {"supported": "#bfe6c4", "not supported": "#f7c1bc", "inconclusive": "#fcefc4"}
_KEY = (
    "Green supports the claim, and red contradicts it. Yellow is inconclusive: the threshold is within two standard "
    "errors, or there are too few runs. A number is the gain of Catalyst over its inner method, with the paper's "
    "settings. Without noise it compares the work from which both stay under a common gap. Under noise it compares the "
    "mean gaps over the last tenth of the epochs."
)


class Claim(NamedTuple):
    text: str
    cases: Mapping[str, Measure]
    rule: Rule = lambda ratio, _dataset: ratio.exceeds(1)
    pairs: Sequence[Pair] = PAIRS


def _words(problem: ProblemKey) -> str:
    loss, mu, delta = problem
    return f"{loss.replace('_', ' ')}, μ = {mu}" + (f", δ = {delta:g}" if delta else "")


def _gain(problem: ProblemKey, merit: Merit) -> Measure:
    return lambda evidence, pair: evidence.compare(pair, problem, merit)


def _speeds(problems: Sequence[ProblemKey]) -> dict[str, Measure]:
    return {f"{_words(one)}, by {unit}": _gain(one, speed_by(unit)) for unit in _UNITS for one in problems}


def _late_gaps(problems: Sequence[ProblemKey]) -> dict[str, Measure]:
    return {_words(one): _gain(one, late_accuracy) for one in problems}


def _growth(unit: str) -> Measure:
    def growth(evidence: Evidence, pair: Pair) -> Ratio:
        large, small = (evidence.compare(pair, ("logistic", mu, 0.0), speed_by(unit)) for mu in _MUS)
        return small.over(large)

    return growth


def _works_only_on_ckn(ratio: Ratio, dataset: str) -> Answer:
    works = ratio.exceeds(1)
    return None if works is None else works == (dataset == "ckn-cifar")


CLAIMS = (
    Claim(
        "Without noise, Catalyst is faster than its inner method",
        _speeds([*(("logistic", mu, 0.0) for mu in _MUS), ("squared_hinge", "1/10n", 0.0)]),
    ),
    Claim(
        "Its gain is larger at μ = 1/100n than at 1/10n (the ratio of the two gains)",
        {f"logistic, by {unit}": _growth(unit) for unit in _UNITS},
    ),
    Claim(
        "At μ = 1/1000n it gains on ckn-cifar, and fails to on gene and alpha",
        _speeds([(loss, "1/1000n", 0.0) for loss in LOSSES]),
        _works_only_on_ckn,
    ),
    Claim("Under noise it is still useful: it ends lower", _late_gaps([*_NOISY, ("squared_hinge", "1/10n", 0.1)])),
    Claim(
        "Under noise it is on a par with acc-svrg (its gain over acc-svrg is above 0.5)",
        _late_gaps(_NOISY),
        lambda ratio, _dataset: ratio.exceeds(0.5),
        [(method, "acc-svrg") for method, _ in PAIRS],
    ),
)


class Place(NamedTuple):
    claim: str
    case: str
    dataset: str
    method: str  # cat-svrg or cat-saga


def judge(series: Sequence[Series]) -> dict[Place, Verdict]:
    """The verdict on every case that these runs allow."""
    found = {
        Place(claim.text, case, dataset, pair[0]): verdict(measure, claim.rule, pair, series, dataset)
        for claim in CLAIMS
        for case, measure in claim.cases.items()
        for dataset in DATASETS
        for pair in claim.pairs
    }
    return {place: one for place, one in found.items() if one}


def _cell(found: Verdict | None) -> Cell:
    if found is None:
        return Cell("–")
    detail = "; ".join(filter(None, [f"{found.outcome} on {found.data}", str(found.ratio), found.caveat]))
    return Cell(found.ratio.rounded, _COLOURS[found.outcome], detail)


def table(verdicts: Mapping[Place, Verdict]) -> Table | None:
    """The claims, without the cases and datasets that have no verdict. A column is headed by the data really used."""
    used = {name: {one.data for place, one in verdicts.items() if place.dataset == name} for name in DATASETS}
    columns = [(name, pair) for name in DATASETS if used[name] for pair in PAIRS]
    rows = [
        Row(claim, case, [_cell(verdicts.get(Place(claim, case, name, pair[0]))) for name, pair in columns])
        for claim, case in dict.fromkeys(place[:2] for place in verdicts)
    ]
    headings = [(" or ".join(sorted(used[name])), pair[0]) for name, pair in columns]
    return Table("The paper's claims", _KEY, headings, rows) if rows else None
