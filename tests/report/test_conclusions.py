import itertools

import pytest
from msgspec.structs import replace

from catalyst_exp.report.conclusions import conclude
from catalyst_exp.report.series import group
from catalyst_exp.results.records import Record
from tests.report.helpers import EPOCHS, record


def study(dataset, catalysts_passes, seeds=3):
    """Catalyst gains 1.5 times the digits in an epoch, where a plain method takes two passes."""
    records = []
    for mu, inner, seed in itertools.product(("1/10n", "1/100n"), ("svrg", "saga"), range(seeds)):
        for label, rate, passes in ((f"cat-{inner}", 0.03, catalysts_passes), (inner, 0.02, 2)):
            run = record(10 ** (-rate * (1 + 0.01 * seed) * EPOCHS), seed, label, ("logistic", mu, 0.0), passes=passes)
            data = replace(run.header.data, name=dataset, choice=dataset)
            records.append(Record(replace(run.header, data=data), run.trace))
    return records


@pytest.mark.parametrize(
    ("passes", "words"),
    [
        ((4, 4), "slower than the plain methods on gene (0.75×) and alpha (0.75×)."),
        ((4, 2), "faster than the plain methods on alpha (1.5×), but slower on gene (0.75×)."),
        ((3, 2), "faster than the plain methods on alpha (1.5×), and level on gene (1×)."),
    ],
)
def test_a_conclusion_is_worded_from_the_runs(passes, words):
    ((conclusion, (by_epochs, by_passes)),) = conclude(group(study("gene", passes[0]) + study("alpha", passes[1])))
    assert conclusion.name == "passes"
    assert by_epochs.endswith("faster than the plain methods on gene (1.5×) and alpha (1.5×).")
    assert by_passes == f"By passes, it is {words}"


def test_too_few_seeds_give_none():
    assert conclude(group(study("gene", 4, seeds=2))) == []
