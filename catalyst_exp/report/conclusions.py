"""What the runs show, in a few sentences that are worded from their numbers. Each conclusion has its figure."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from catalyst_exp.report.claims import MOMENTUM, MUS, NOISY, PAIRS
from catalyst_exp.report.ratios import Merit, Ratio, digits_per, late_accuracy
from catalyst_exp.report.series import Series
from catalyst_exp.report.verdicts import OUTCOMES, Claim, Evidence, Finding, Pair, Problem, verdict
from catalyst_exp.study.experiments import DATASETS, FIGURES, HEADLINE, WITH_MOMENTUM, Curve, FigureSpec

# For yes, for no, and where the seeds cannot tell: the words for a first clause, and for a later one.
Wording: TypeAlias = Sequence[tuple[str, str]]
_SPEED = (("is faster than", ""), ("is slower than", "but slower"), ("is level with", "and level"))
_GAP = (("ends lower than", ""), ("ends higher than", "but higher"), ("ends level with", "and level"))
_EFFECT = (
    ("lowers", ""),
    ("raises", "but raises it"),
    ("makes no clear difference to", "and makes no clear difference"),
)


def _joined(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


class Question(NamedTuple):
    """Whether the first of each pair beats the second, by the geometric mean over the pairs and the problems."""

    subject: str
    wording: Wording
    rival: str
    pairs: Sequence[Pair]
    problems: Sequence[Problem]
    merit: Merit

    def _test(self, evidence: Evidence) -> Finding:
        ratios = [evidence.compare(pair, problem, self.merit).ratio for problem in self.problems for pair in self.pairs]
        mean = Ratio.mean(ratios)
        return Finding(mean.exceeds(1), mean.rounded)

    def answer(self, series: Sequence[Series]) -> str | None:
        """A sentence on the datasets that have enough runs for it, if any has."""
        verdicts = [verdict(Claim("", "", self._test), series, dataset) for dataset in DATASETS]
        clauses: list[str] = []
        for outcome, (opening, later) in zip(OUTCOMES.values(), self.wording, strict=True):
            alike = [one for one in verdicts if one.outcome == outcome and not one.caveat]
            if data := [f"{one.data.partition(' (')[0]} ({one.sentence})" for one in alike]:
                words = later if clauses else f"{self.subject} {opening} {self.rival}"
                clauses.append(f"{words} on {_joined(data)}")
        return ", ".join(clauses) + "." if clauses else None


class Conclusion(NamedTuple):
    name: str
    heading: str
    questions: Sequence[Question]
    figure: FigureSpec


def _row_of(figure: str, row: int, caption: str, x_axis: str = "epochs") -> FigureSpec:
    return FIGURES[figure]._replace(caption=caption, rows=(FIGURES[figure].rows[row],), x_axis=x_axis)


_NOISELESS = [("logistic", mu, 0.0) for mu in MUS]
_HARDER = [*_NOISELESS, ("logistic", "1/1000n", 0.0)]
_FIGURE_1 = [HEADLINE]
_BY_EPOCHS, _BY_PASSES = digits_per("epoch"), digits_per("passes")
_ADAPTIVE = Curve("adacat-saga")
_FALLING_STEP = WITH_MOMENTUM._replace(decay=True), WITH_MOMENTUM._replace(decay=False)
_POOLED = Curve("cat-svrg", anchor="pooled"), Curve("cat-svrg")
_EXPECTED = Curve("acc-svrg", anchor="expected"), Curve("acc-svrg")

CONCLUSIONS = (
    Conclusion(
        "passes",
        "The paper's Catalyst, without noise",
        [
            Question("By epochs, on average, Catalyst", _SPEED, "the plain methods", PAIRS, _NOISELESS, _BY_EPOCHS),
            Question("By passes, it", _SPEED, "the plain methods", PAIRS, _NOISELESS, _BY_PASSES),
        ],
        _row_of("figure3", 0, "Catalyst and the plain methods without noise, by passes", "passes"),
    ),
    Conclusion(
        "adaptive",
        "Adaptive Catalyst, without noise",
        [
            Question("By passes, adacat-saga", _SPEED, "plain SAGA", [(_ADAPTIVE, Curve("saga"))], _HARDER, _BY_PASSES),
            Question("It", _SPEED, "acc-svrg", [(_ADAPTIVE, Curve("acc-svrg"))], _HARDER, _BY_PASSES),
        ],
        _row_of("practical", 1, "Adaptive Catalyst against the paper's methods, by passes", "passes"),
    ),
    Conclusion(
        "noise",
        "The paper's Catalyst, under dropout",
        [Question("On average, Catalyst", _GAP, "the plain methods", PAIRS, NOISY, late_accuracy)],
        _row_of("figure1", 1, "The lower row of the paper's Figure 1"),
    ),
    Conclusion(
        "momentum",
        "Where its lead under dropout comes from",
        [
            Question("Catalyst's falling step", _EFFECT, "the late gap", [_FALLING_STEP], _FIGURE_1, late_accuracy),
            Question("Its momentum", _EFFECT, "the late gap", [MOMENTUM], _FIGURE_1, late_accuracy),
        ],
        _row_of("ablation", 0, "Catalyst with and without each of its two parts"),
    ),
    Conclusion(
        "pooled",
        "Averaging all the noisy passes",
        [Question("With the pooled anchor, cat-svrg", _GAP, "cat-svrg-d", [_POOLED], _FIGURE_1, late_accuracy)],
        _row_of("practical", 3, "The pooled anchor, and the least gap that the noise allows", "passes"),
    ),
    Conclusion(
        "exact",
        "Exact gradients under dropout, which the paper does not allow itself",
        [Question("With the expected anchor, acc-svrg", _GAP, "acc-svrg-d", [_EXPECTED], _FIGURE_1, late_accuracy)],
        _row_of("beyond", 0, "Methods with the exact gradient of F, against the paper's"),
    ),
)


def conclude(series: Sequence[Series]) -> list[tuple[Conclusion, list[str]]]:
    """Those that these runs can answer."""
    answered = (
        (one, [found for question in one.questions if (found := question.answer(series))]) for one in CONCLUSIONS
    )
    return [(conclusion, statements) for conclusion, statements in answered if statements]
