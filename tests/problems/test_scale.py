"""Multiplying a regression's targets by 10^k multiplies F*, its accuracy and the gaps by 10^2k."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from msgspec.structs import replace

import catalyst_exp as ce
from catalyst_exp.report.series import group
from catalyst_exp.results.records import Record
from tests.helpers import DATA, classification, curves, records

METHODS = [ce.Catalyst(ce.SAGA()), ce.LBFGS(), ce.AcceleratedProximalPoint(), ce.SAGA(step_scale=30)]


def scaled(k, shape, penalty=lambda unit: None, **settings):
    X, _ = classification(*shape, dtype=np.float64)
    targets = 3 * X @ np.sin(np.arange(shape[1])) + np.cos(np.arange(shape[0]))
    return ce.LinearProblem(X, 10.0**k * targets, loss="squared", mu="1/10n", penalty=penalty(10.0**k), **settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"shape": (20, 5)},
        {"shape": (20, 5), "dropout": 0.1},
        {"shape": (20, 5), "penalty": lambda unit: ce.L1(0.05 * unit)},
        {"shape": (20, 5), "penalty": lambda unit: ce.Box(-unit, unit / 2)},
        {"shape": (45, 2600)},
    ],
    ids=["newton", "dropout", "l1", "box", "wide"],
)
@given(k=st.integers(-9, 9))
@example(k=-9)
@example(k=9)
def test_the_optimum_and_its_accuracy_follow_the_targets(settings, k):
    unit, other = (ce.find_optimum(scaled(power, **settings)) for power in (0, k))
    assert other.value / 100.0**k == pytest.approx(unit.value, rel=1e-13)
    assert other.error / 100.0**k == pytest.approx(unit.error, rel=0.1, abs=0)


@pytest.mark.parametrize("method", METHODS, ids=["cat-saga", "lbfgs", "acc-prox-point", "diverging"])
@given(k=st.integers(-9, 9))
@example(k=-9)
@example(k=9)
def test_the_gaps_follow_the_targets(method, k):
    unit, other = (ce.solve(scaled(power, (20, 5)), method, epochs=6) for power in (0, k))
    assert other.status == unit.status
    np.testing.assert_allclose(other.trace.objective / 100.0**k, unit.trace.objective, rtol=1e-8)


def test_tiny_targets_give_the_curves_and_the_table_of_unit_ones(cli, panels):
    for name in ("tiny", "unit"):
        path = DATA / f"faults/{name}_targets.csv"
        cli(f"dataset=file dataset.path={path} loss=squared epochs=40 seeds=1 output_dir={name}")
        cli(name, "figures")
    np.testing.assert_allclose(1e18 * curves("tiny").gap, curves("unit").gap, rtol=1e-6, atol=1e-14)
    np.testing.assert_allclose(1e18 * curves("tiny").accuracy, curves("unit").accuracy, rtol=0.1)
    tiny, unit = (pd.read_csv(f"{name}/summary.csv").filter(like="epochs_to") for name in ("tiny", "unit"))
    assert unit.iloc[0, 0] > 0
    pd.testing.assert_frame_equal(tiny, unit)

    (record,) = records("tiny")
    as_released = replace(record.header, optimum=replace(record.header.optimum, error=2e-15))
    assert group([Record(as_released, record.trace)])[0].floor == record.header.optimum.error


@pytest.mark.parametrize("dropout", [0, 0.1])
@pytest.mark.parametrize("name", ["zero_column", "full_dummies"])
def test_least_squares_is_certified_though_its_columns_depend_on_each_other(name, dropout):
    X, y = np.split(pd.read_csv(DATA / f"faults/{name}.csv").to_numpy(), [-1], axis=1)
    ridge = np.diag(np.sqrt(dropout * (1 - dropout) * (X**2).sum(axis=0)))
    A, b = np.vstack([(1 - dropout) * X, ridge]), np.append(y, np.zeros(len(ridge)))
    best = np.sum((A @ np.linalg.lstsq(A, b)[0] - b) ** 2) / (2 * len(X))
    optimum = ce.find_optimum(ce.LinearProblem(X, y, loss="squared", mu=0, dropout=dropout))
    assert optimum.value == pytest.approx(best, abs=1e-14)
    assert optimum.error < 1e-14
    assert optimum.note == ""
