"""The README's findings, in every case that each names."""

import numpy as np
import pytest

from catalyst_exp.report.comparison import columns_of
from catalyst_exp.study import complexity
from catalyst_exp.study.comparison import entries
from tests.helpers import bundled_study

CATALYSTS = ("cat-svrg", "cat-saga", "cat-miso")


class Problem:
    def __init__(self, column):
        header = column.first.header
        self.dataset, self.mu, self.delta = header.data.choice, header.problem.mu, header.problem.delta
        self.results = {entry.name: result for entry, result in column.results.items()}
        self.tuned = {name: column.score(result.tuned) for name, result in self.results.items()}
        self.untuned = {name: column.score(result.untuned) for name, result in self.results.items()}


@pytest.fixture(scope="module")
def problems():
    return [Problem(column) for column in columns_of(bundled_study())]


def test_no_cell_is_empty(problems):
    assert len(problems) == 24
    assert all(list(one.results) == [entry.name for entry in entries(one.delta)] for one in problems)


def test_1_without_noise_the_passes_grow_with_the_root():
    (subject,) = (one for one in complexity.SUBJECTS if one.name == "cat-miso")
    assert complexity.first_term(subject, seeds=1).slope == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("condition", complexity.NOISY_CONDITIONS)
def test_1_under_noise_only_long_stages_have_the_rate(condition):
    program, _, long_stages, *_ = complexity.NOISY_SUBJECTS
    assert complexity.second_term(long_stages, condition, seeds=3).slope == pytest.approx(-1, abs=0.2)
    assert complexity.second_term(program, condition, seeds=1).slope > -0.35


def test_2_on_fashion_mnist_catalyst_over_miso_beats_every_plain_method(problems):
    gains = [
        min(one.tuned[name] for name in ("svrg", "saga", "miso", "sdca", "lbfgs")) / one.untuned["cat-miso"]
        for one in problems
        if one.dataset == "fashion-mnist" and not one.delta
    ]
    assert len(gains) == 6
    assert 1.4 <= min(gains) <= max(gains) <= 4.4


def test_2_on_gene_plain_sdca_is_level_or_ahead(problems):
    """Level is within one pass, as runs are measured once an epoch."""
    gene = [one for one in problems if one.dataset == "gene" and not one.delta]
    leads = [one.tuned[name] - one.untuned["sdca"] for one in gene for name in CATALYSTS]
    assert len(leads) == 18
    assert min(leads) > -1


def test_3_under_dropout_catalyst_helps_saga_with_a_kept_table(problems):
    scope = [one for one in problems if one.delta and one.mu != "1/10n"]
    gains = [one.tuned["saga-d"] / one.tuned["cat-saga-d"] for one in scope]
    assert len(gains) == 8
    assert 1.3 <= min(gains) <= max(gains) <= 4.9
    assert all(one.results["cat-saga-d"].settings["method.keep_table"] for one in scope)
    assert all(one.untuned["cat-saga-d"] > one.tuned["saga-d"] for one in scope if one.dataset == "gene")


def test_4_at_a_larger_mu_a_tail_average_does_as_well(problems):
    scope = [one for one in problems if one.delta and one.mu != "1/1000n"]
    averages = np.array([one.tuned["miso-d, tail average"] for one in scope])
    assert len(averages) == 8
    assert averages.max() < 2
    assert (averages < [min(one.tuned[f"{name}-d"] for name in CATALYSTS) for one in scope]).all()
