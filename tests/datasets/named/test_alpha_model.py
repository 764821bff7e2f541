"""A small `alpha-fitted`, against the recipe's own numbers. Tolerances are four or five standard errors."""

import numpy as np
import pytest
import scipy.fft
import scipy.stats

from catalyst_exp.datasets.named import alpha_model

N = 20_000


def drawn(n):
    rows, labels = map(np.concatenate, zip(*alpha_model.generate(n), strict=True))
    return scipy.fft.dct(rows, norm="ortho"), labels


@pytest.fixture(scope="module")
def sample():
    return drawn(N)


@pytest.fixture(scope="module")
def model():
    return alpha_model.latent_model(np.random.default_rng(0).spawn(1)[0])


def test_the_small_entries_follow_the_recipe(model):
    variances, shifts = model.deviation[2:] ** 2, model.shift[2:]
    assert variances.sum() == pytest.approx(0.0336)
    assert variances[:-1] / variances[1:] == pytest.approx(27.4 ** (1 / 497))
    assert np.polyfit(np.log(variances), np.log(shifts**2), 1)[0] == pytest.approx(2.61)
    assert np.sum(shifts**2 / variances) == pytest.approx(0.778**2)


def test_the_classes_are_even(sample):
    assert sample[1].mean() == pytest.approx(0, abs=4 / np.sqrt(N))


def test_every_row_has_the_shared_mean_and_the_dominant_factor(sample):
    latent, labels = sample
    assert latent[:, 0] == pytest.approx(0.476)
    assert np.mean(labels * latent[:, 1]) == pytest.approx(0.2255, abs=4 / np.sqrt(N))
    assert np.std(labels * latent[:, 1]) == pytest.approx(1, abs=4 / np.sqrt(2 * N))


def test_each_entry_has_the_models_moments(sample, model):
    latent, labels = sample
    scores = (labels[:, None] * latent - model.shift)[:, 1:] / model.deviation[1:]
    assert scores.mean(axis=0) == pytest.approx(0, abs=5 / np.sqrt(N))
    assert scores.std(axis=0) == pytest.approx(1, abs=5 / np.sqrt(2 * N))


def test_the_best_classifier_has_the_models_error_rate(sample, model):
    latent, labels = sample
    predictions = np.sign(latent[:, 1:] @ (model.shift[1:] / model.deviation[1:] ** 2))
    rate = scipy.stats.norm.cdf(-np.hypot(0.2255, 0.778))
    assert np.mean(predictions != labels) == pytest.approx(rate, abs=4 * np.sqrt(rate * (1 - rate) / N))


def test_fewer_rows_are_a_prefix_of_more(sample):
    latent, labels = drawn(3000)
    assert np.array_equal(latent, sample[0][:3000])
    assert np.array_equal(labels, sample[1][:3000])
