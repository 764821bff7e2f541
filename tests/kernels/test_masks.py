import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catalyst_exp.kernels.masks import masks_of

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
