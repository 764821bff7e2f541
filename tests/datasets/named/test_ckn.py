import numpy as np

from catalyst_exp.datasets.named import cifar, ckn
from tests.datasets.helpers import SMALL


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
    assert features.shape == (20, 3 * 3 * 8)
    assert np.isfinite(features).all()
    kept, lost, _ = sorted(tmp_path.glob("a/*/part-*"))
    written_at = kept.stat().st_mtime_ns
    lost.unlink()
    assert build("a").tolist() == build("b").tolist() == features.tolist()
    assert kept.stat().st_mtime_ns == written_at
