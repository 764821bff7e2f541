import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.masks import masks_of

KEYS = np.random.default_rng(0).integers(2**64, size=4000, dtype=np.uint64)


def standardised(keys, p, rate):
    return (masks_of(keys, p, rate) - (1 - rate)) / np.sqrt(rate * (1 - rate))


@pytest.mark.parametrize("rate", [3e-6, 0.01, 0.1, 0.5, 0.9])
def test_entries_drop_at_the_rate(rate):
    dropped = ~masks_of(KEYS, 4000, rate)
    assert abs(dropped.mean() - rate) < 4 * np.sqrt(rate * (1 - rate) / dropped.size)


@pytest.mark.parametrize("keys", [KEYS, np.arange(4000, dtype=np.uint64), np.arange(4000, dtype=np.uint64) << 32])
def test_entries_are_independent_of_each_other(keys):
    Z = standardised(keys, 200, 0.5)
    scores = (Z.T @ Z / np.sqrt(len(Z)))[np.triu_indices(200, 1)]
    assert abs(scores).max() < 5.5
    assert scores.std() == pytest.approx(1, abs=0.03)


def test_masks_are_independent_of_each_other():
    Z = standardised(KEYS[:200], 8000, 0.1)
    scores = (Z @ Z.T / np.sqrt(8000))[np.triu_indices(200, 1)]
    assert abs(scores).max() < 5.5
    assert scores.std() == pytest.approx(1, abs=0.03)


def test_keys_whose_counters_overlap_do_not_give_shifted_copies():
    first, second = standardised(np.array([5, 7 << 32 | 5 + 0x9E3779B9], np.uint64), 20_000, 0.5)
    assert max(abs(first[shift:] @ second[:-shift]) for shift in range(1, 40)) < 5 * np.sqrt(20_000)


@given(st.integers(0, 2**64 - 1), st.integers(1, 100), st.floats(0, 0.99))
def test_a_key_replays_its_mask_at_any_length(key, p, rate):
    keys = np.array([key], np.uint64)
    assert (masks_of(keys, p, rate) == masks_of(keys, 100, rate)[:, :p]).all()


UNDER_DROPOUT = """
import numpy as np
import catalyst_exp as ce
from tests.masks import masks_of

X = np.random.default_rng(0).standard_normal((30, 70)).astype(np.float32) / 8
masks = masks_of(np.arange(50, dtype=np.uint64), 70, 0.3)
problems = [ce.LinearProblem(X, X[:, 0] > 0, dropout=ce.Dropout(0.3, on=on)) for on in ("features", "gradient")]
points = [list(zip(range(3), ce.iterate(problem, ce.SVRG())))[-1][1].x for problem in problems]
"""


def test_a_cpu_without_mask_registers_has_the_same_masks_and_iterates(tmp_path):
    exec(UNDER_DROPOUT, here := {})
    program = UNDER_DROPOUT + "np.savez('plain', masks=masks, points=points)"
    subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=os.environ | {"NUMBA_CPU_NAME": "generic"}, check=True
    )
    with np.load(tmp_path / "plain.npz") as there:
        np.testing.assert_array_equal(there["masks"], here["masks"])
        np.testing.assert_allclose(there["points"], here["points"], rtol=0, atol=1e-13)
