import itertools

import numpy as np
import pytest

from catalyst_exp.report import claims
from catalyst_exp.report.series import group
from catalyst_exp.study.experiments import PAPER
from tests.report.helpers import EPOCHS, record

FASTER, GROWS, ONLY_CKN, USEFUL, ON_A_PAR = (claim.text for claim in claims.CLAIMS)


def test_a_lead_by_epochs_may_reverse_by_passes():
    records = []
    for seed in range(3):
        records.append(record(2 ** (-3 / 32 * EPOCHS), seed, "cat-saga", passes=4))
        records.append(record(2 ** (-2 / 32 * EPOCHS), seed, "saga", passes=2))
    found = {place.case: (one.outcome, one.ratio.rounded) for place, one in claims.judge(group(records)).items()}
    assert found == {
        "logistic, μ = 1/100n, by epochs": ("supported", "1.5×"),
        "logistic, μ = 1/100n, by passes": ("not supported", "0.75×"),
    }


def verdicts(boost, seeds=5, scatter=0.01, kind="original"):
    """A made-up study, in which Catalyst has `boost` times the merit of the rest, and its square at the smaller μ."""
    records = []
    for *problem, method in {(*row[:3], c.method): 0 for f in PAPER.values() for row in f.rows for c in row.curves}:
        gain = boost ** (1 if problem[1] == "1/10n" else 2) if method.startswith("cat") else 1
        for seed in range(seeds):
            metric = gain * np.exp(scatter * (seed - 2))
            gaps = 0.8 ** (metric * EPOCHS) + 1e-3 / metric if problem[2] else 10 ** (-0.01 * metric * EPOCHS)
            records.append(record(gaps, seed, method + "-d" * (problem[2] > 0), problem, kind))
    return claims.judge(group(records))


def outcomes(found):
    return [{one.outcome for place, one in found.items() if place.claim == claim.text} for claim in claims.CLAIMS]


YES, NO, UNCLEAR = {"supported"}, {"not supported"}, {"inconclusive"}


@pytest.mark.parametrize(
    ("study", "expected"),
    [
        ({"boost": 2}, [YES, YES, NO, YES, YES]),
        ({"boost": 0.4}, [NO, NO, YES, NO, NO]),
        ({"boost": 2, "seeds": 2}, [UNCLEAR] * 5),
        ({"boost": 1.05, "scatter": 0.8}, [UNCLEAR] * 5),
    ],
)
def test_claims_are_judged_by_their_rules(study, expected):
    assert outcomes(verdicts(**study)) == expected


def test_a_claim_that_depends_on_the_loss_shows_that():
    rates = {("logistic", "cat-svrg"): 0.9, ("squared_hinge", "cat-svrg"): 0.99}
    records = [
        record(rates.get((loss, method), 0.95) ** EPOCHS, seed, method, (loss, "1/10n", 0.0))
        for loss, method, seed in itertools.product(("logistic", "squared_hinge"), ("cat-svrg", "svrg"), range(3))
    ]
    table = claims.table(claims.judge(group(records)))
    shown = {row.name: row.cells[0].detail.partition(" on ")[0] for row in table.rows if "epochs" in row.name}
    assert shown == {
        "logistic, μ = 1/10n, by epochs": "supported",
        "squared hinge, μ = 1/10n, by epochs": "not supported",
    }


def test_the_table_names_the_data_really_used_and_has_no_column_without_runs():
    assert claims.table(verdicts(2, kind="substitute")).heading_rows[0] == [("gene-substitute", 2)]


def test_a_verdict_never_mixes_two_substitutes():
    def runs(kind, mus):
        methods = ("cat-svrg", "svrg")
        return [record(0.9**EPOCHS, 0, name, ("logistic", mu, 0.0), kind) for mu in mus for name in methods]

    found = claims.judge(group(runs("rebuilt", ["1/10n"]) + runs("substitute", ["1/10n", "1/100n"])))
    assert {one.data for place, one in found.items() if place.claim == GROWS} == {"gene-substitute"}
