"""The choice among the ways to evaluate the mean loss."""

import math
from dataclasses import dataclass, replace

from catalyst_exp.arrays import Vector
from catalyst_exp.errors import require, require_choice
from catalyst_exp.problems.dropout.expectation import (
    MOST_ENTRIES,
    REACHES,
    Corrected,
    Enumerated,
    Exact,
    Expansion,
    Expectation,
    Plain,
    Refined,
    Sampled,
)
from catalyst_exp.problems.losses import Loss
from catalyst_exp.problems.rows.layouts import Layout

EVALUATIONS = ("auto", "expansion", "exact", "sampled")

# "auto" keeps the expansion while its error is within this many times δ, far below where runs under dropout end.
TOLERANCE = 1e-4
EXACT_BUDGET = 3e8  # entries × nodes that one exact evaluation may take: about 0.1 s
FEW_ENTRIES = 8  # of a row, up to which going through its masks is quicker than the first fine integral
FEW_MASKS = 2**17  # of all the rows together, up to which the same holds: they take milliseconds
UNCERTIFIABLE = f"under dropout, a loss of your own has a known mean only on rows of up to {MOST_ENTRIES} non-zeros"


@dataclass
class Evaluator:
    """The chosen way to compute the mean loss. Subproblems share it, so that "auto" is settled once for all."""

    layout: Layout
    loss: Loss
    delta: float  # of dropout on the features
    choice: str
    masks: int
    refinement: int = 0  # how often `refined` has been asked
    correction: Vector | None = None  # to the expansion's gradient

    def __post_init__(self) -> None:
        require_choice("evaluation", self.choice, EVALUATIONS)
        require(self.masks >= 2, "masks", self.masks, "a whole number ≥ 2")
        if self.delta == 0 or (self.loss.is_quadratic and self.choice != "sampled"):
            self.choice = "exact"
        elif self.choice == "exact" and not self.refinement:
            allowed = (
                f"auto, expansion or sampled, as this loss is exact only on rows of up to {MOST_ENTRIES} non-zeros"
            )
            require(math.isfinite(self._exact.cost()), "evaluation", "exact", allowed)

    @property
    def _exact(self) -> Exact | Enumerated:
        if self.loss.contour is None:
            return Enumerated(self.layout, self.loss, self.delta)
        return Exact(self.layout, self.loss, self.delta, self.loss.contour)

    def expectation(self, name: str) -> Expectation:
        if self.delta == 0:
            return Plain(self.layout, self.loss)
        if self.correction is not None:
            return Corrected(self.layout, self.loss, self.delta, self.correction)
        if self.refinement and not self.loss.is_quadratic:
            few = FEW_ENTRIES + self.refinement - 1  # a finer integral costs more, and the last allows MOST_ENTRIES
            if self.loss.tail is None or self.layout.has_rows_within(max(few, math.log2(FEW_MASKS / self.layout.n))):
                return Enumerated(self.layout, self.loss, self.delta)
            return Refined(self.layout, self.loss, self.delta, REACHES[self.refinement - 1])
        if name == "sampled":
            return Sampled(self.layout, self.loss, self.delta, self.masks)
        is_expansion = name != "exact" or self.loss.is_quadratic  # for which the expansion is exact
        return Expansion(self.layout, self.loss, self.delta) if is_expansion else self._exact

    @property
    def is_true(self) -> bool:
        """Whether it computes the expectation itself, to rounding."""
        if self.choice != "exact":
            return False
        return self.delta == 0 or self.loss.is_quadratic or isinstance(self.expectation("exact"), Enumerated)

    @property
    def can_certify(self) -> bool:
        """Whether its error can be measured against the truth. For a user's loss that takes short rows."""
        has_formula = self.loss.is_quadratic or self.loss.tail is not None
        return self.is_true or has_formula or self.layout.has_rows_within(MOST_ENTRIES)

    def refined(self) -> "Evaluator | None":
        """The next more accurate one, if there is any."""
        if self.is_true or not self.can_certify or self.refinement == len(REACHES):
            return None
        return replace(self, choice="exact", refinement=self.refinement + 1)

    def accept_if_clear(self, error: float) -> None:
        """Choose the expansion if this error leaves ten times the room, as `settle` would then do the same."""
        if 10 * error <= TOLERANCE * self.delta:
            self.choice = "expansion"

    def settle(self, x: Vector, scale: float) -> None:
        """Choose by the errors at x, which should be near the optimum."""
        error = self.expectation("expansion").error(x)
        if error <= TOLERANCE * self.delta * scale:
            self.choice = "expansion"
        elif self._exact.cost() <= EXACT_BUDGET:
            self.choice = "exact"
        else:
            self.choice = "sampled" if self.expectation("sampled").error(x) < error else "expansion"
