import os
import shutil
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from catalyst_exp import DataError, SettingError
from catalyst_exp.datasets import cifar, ckn
from catalyst_exp.datasets.cache import load
from catalyst_exp.datasets.settings import DatasetSettings, FileSettings, SyntheticSettings
from catalyst_exp.datasets.sources import find_source
from tests.helpers import classification

SMALL = ckn.Architecture(filters=(6, 8), training_images=10, patches_per_image=20, iterations=2)


def prepared(settings, folder):
    return load(find_source(settings, folder), settings, folder)


@pytest.mark.parametrize(
    ("name", "substitute", "p"),
    [("gene", "gene-4919", 4919), ("alpha", "alpha-fitted", 500), ("ckn-cifar", "ckn-cifar-synthetic", 9216)],
)
def test_a_substitute_goes_under_its_own_name(tmp_path, name, substitute, p):
    settings = DatasetSettings(name, rows=150)
    dataset = prepared(settings, tmp_path)
    assert (dataset.provenance[:2], dataset.X.shape) == ((substitute, "substitute"), (150, p))
    assert f"catalyst-get-data {name}" in find_source(settings, tmp_path).notice
    with pytest.raises(DataError, match=f"catalyst-get-data {name}"):
        find_source(replace(settings, source="original"), tmp_path)


def alpha_in(folder, source="auto"):
    return prepared(DatasetSettings("alpha", source=source, rows=20), folder).provenance.name


def test_a_folder_that_prepared_the_synthetic_alpha_keeps_it_and_says_how_to_switch(tmp_path):
    assert alpha_in(tmp_path, "alpha-synthetic") == "alpha-synthetic"
    assert alpha_in(tmp_path, "alpha-fitted") == "alpha-fitted"
    assert alpha_in(tmp_path) == alpha_in(tmp_path, "substitute") == "alpha-synthetic"
    assert "dataset.source=alpha-fitted" in find_source(DatasetSettings("alpha"), tmp_path).notice
    shutil.rmtree(next(tmp_path.glob("cache/alpha-synthetic-*")))
    assert alpha_in(tmp_path) == "alpha-fitted"


def test_trying_the_synthetic_alpha_later_changes_no_default(tmp_path):
    assert alpha_in(tmp_path) == "alpha-fitted"
    assert alpha_in(tmp_path, "alpha-synthetic") == "alpha-synthetic"
    assert alpha_in(tmp_path) == "alpha-fitted"


def test_a_source_of_another_dataset_is_refused_with_the_choices(tmp_path):
    with pytest.raises(SettingError, match="substitute, gene-4919"):
        find_source(DatasetSettings("gene", source="alpha-fitted"), tmp_path)


def test_the_gene_cohort_is_whole(tmp_path):
    dataset = prepared(DatasetSettings("gene"), tmp_path)
    assert (dataset.X.shape, (dataset.y > 0).sum()) == ((295, 4919), 79)


def test_synthetic_data_has_its_conditioning_and_rows_are_a_prefix(tmp_path):
    settings = SyntheticSettings(n=20_000, p=8, conditioning=50, normalize=False)
    X = prepared(settings, tmp_path).X
    assert np.linalg.cond(X.T @ X) == pytest.approx(50, rel=0.1)
    assert prepared(replace(settings, rows=30), tmp_path).X.tolist() == X[:30].tolist()
    assert prepared(replace(settings, seed=1), tmp_path).X[0].tolist() != X[0].tolist()


def test_the_cache_is_written_once_when_many_start_together(tmp_path):
    settings, reads = SyntheticSettings(n=3000), []
    source = find_source(settings, tmp_path)
    counted = replace(source, read=lambda: reads.append(1) or source.read())
    with ThreadPoolExecutor(6) as pool:
        datasets = list(pool.map(lambda _: load(counted, settings, tmp_path), range(6)))
    assert (len(reads), len({dataset.fingerprint for dataset in datasets})) == (1, 1)
    assert isinstance(datasets[0].X, np.memmap)


def test_the_cache_is_rebuilt_when_its_source_changes_or_it_is_cut_short(tmp_path):
    X, y = classification()
    np.savez(tmp_path / "a.npz", X=X, y=y)
    settings = FileSettings(path=str(tmp_path / "a.npz"))
    first = prepared(settings, tmp_path).fingerprint
    os.truncate(next(tmp_path.glob("cache/*/X.npy")), 500)
    assert prepared(settings, tmp_path).fingerprint == first
    np.savez(tmp_path / "a.npz", X=X, y=-y)
    assert prepared(settings, tmp_path).y.tolist() == (-y).tolist()


def test_preparing_streams(tmp_path):
    tracemalloc.start()
    dataset = prepared(SyntheticSettings(n=60_000, p=500), tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < dataset.X.nbytes


def test_a_layer_follows_its_definition():
    rng = np.random.default_rng(0)
    maps, Z = rng.standard_normal((1, 6, 6, 2), np.float32), rng.standard_normal((4, 18), np.float32)
    Z /= np.linalg.norm(Z, axis=1, keepdims=True)
    padded, responses = np.pad(maps[0], [(1, 1), (1, 1), (0, 0)]), np.zeros((10, 10, 4))
    for i, j in np.ndindex(6, 6):
        norm = np.linalg.norm(patch := padded[i : i + 3, j : j + 3].ravel())
        responses[i + 2, j + 2] = norm * np.exp((Z @ patch / norm - 1) / 0.36)
    taps = np.exp(-(np.arange(-2, 3) ** 2) / 4)
    window = np.outer(taps, taps) / taps.sum() ** 2
    pooled = np.array(
        [[np.tensordot(window, responses[i : i + 5, j : j + 5], 2) for j in (0, 2, 4)] for i in (0, 2, 4)]
    )
    e, V = np.linalg.eigh(np.exp((Z @ Z.T - 1) / 0.36))
    expected = pooled @ V @ np.diag(1 / (np.sqrt(e) + 0.01)) @ V.T
    np.testing.assert_allclose(ckn.Layer.from_filters(Z, 2)(maps)[0], expected, rtol=1e-4, atol=1e-6)


def test_features_are_seeded_finite_and_resume(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "catalyst_exp")
    monkeypatch.setattr(cifar, "PART", 8)
    records = np.random.default_rng(0).integers(10, size=(20, cifar.RECORD_BYTES), dtype=np.uint8)
    records[0, 1:] = 7  # an image with nothing in it
    for name, batch in zip(cifar.TRAINING, np.split(records, 5), strict=True):
        batch.tofile(tmp_path / name)

    def build(folder):
        cifar.build_features(tmp_path, tmp_path / folder, "", SMALL)
        return np.concatenate([X for X, _ in cifar.stored_features(tmp_path / folder)])

    features = build("a")
    assert "learning the filters" in caplog.text
    np.testing.assert_allclose(np.linalg.norm(features[1:], axis=1), 1, rtol=1e-5)
    assert (features.shape, np.isfinite(features).all()) == ((20, 3 * 3 * 8), True)
    kept, lost, _ = sorted(tmp_path.glob("a/*/part-*"))
    written_at = kept.stat().st_mtime_ns
    lost.unlink()
    assert build("a").tolist() == build("b").tolist() == features.tolist()
    assert kept.stat().st_mtime_ns == written_at
