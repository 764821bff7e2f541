"""Ten-class test accuracy of a linear classifier on the stored CKN features.

Usage: python -m benchmarks.ckn_accuracy CIFAR_FOLDER_OR_ARCHIVE [DATA_DIR]
"""

import sys
from pathlib import Path

import numpy as np
from scipy.linalg import solve

from catalyst_exp.datasets.named import cifar, ckn

RIDGES = (1e-3, 1e-2, 1e-1, 1.0)
HELD_OUT_PARTS = 5


def main(images: Path, data_dir: Path = Path("data")) -> None:
    """One-against-all ridge regression. The penalty is chosen on training images, never on the test set."""
    folder = data_dir / "ckn-cifar"
    X, y = (np.concatenate(arrays) for arrays in zip(*cifar.stored_features(folder), strict=True))
    targets = np.eye(10, dtype=np.float32)[y] - np.float32(0.1)
    split = len(X) - HELD_OUT_PARTS * cifar.PART
    gram, moments = (X[:split].T @ X[:split]).astype(float), X[:split].T @ targets[:split]

    def fit(ridge: float) -> np.ndarray:
        return np.asarray(solve(gram + ridge * np.eye(len(gram)), moments, assume_a="pos"), np.float32)

    held_out = {ridge: float(np.mean((X[split:] @ fit(ridge)).argmax(axis=1) == y[split:])) for ridge in RIDGES}
    best = max(held_out, key=held_out.__getitem__)
    gram += X[split:].T @ X[split:]
    moments += X[split:].T @ targets[split:]
    test_images, test_labels = cifar.read_images(images, ["test_batch.bin"])
    features = ckn.encode(cifar.load_network(folder / cifar.read_manifest(folder)["build"]), test_images)
    accuracy = np.mean((features @ fit(best)).argmax(axis=1) == test_labels)
    print(f"held-out accuracy by ridge: {held_out}\ntest accuracy at ridge {best}: {accuracy:.2%}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
