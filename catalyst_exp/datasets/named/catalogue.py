"""The sources of each named dataset, the best first: the original, a rebuilt one, and substitutes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from catalyst_exp.datasets.named import alpha_model, cifar, originals
from catalyst_exp.datasets.named.synthetic import generate
from catalyst_exp.datasets.preparation import cache
from catalyst_exp.datasets.settings import DatasetSettings, Provenance, Source

VANT_CHECKSUM = ("git", "beec82c943e9e74fd088490819944f7a897cdbb4")
ALPHA_TEXT = ("alpha_train.dat.bz2", "alpha_train.lab.bz2")
FASHION = ("train-images-idx3-ubyte.gz", "train-labels-idx1-ubyte.gz")
DEBIAN_FASHION = Path("/usr/share/datasets/fashion-mnist")
ALPHA_SHAPE, CKN_SHAPE = (originals.ALPHA_ROWS, 500), (50_000, 9216)


def _gene(settings: DatasetSettings, folder: Path) -> Iterator[Source]:
    path = folder / "vant.mat"
    about = Provenance("gene", "original", "vant.mat (van de Vijver et al. 2002; Jacob, Obozinski and Vert 2009)")
    yield Source(about, partial(originals.vant, path, settings), (295, 8141), (path,), checksum=VANT_CHECKSUM)
    about = Provenance("gene-4919", "substitute", "the same 295 patients with 4,919 genes, from SurvSet")
    yield Source(about, originals.survset_cohort, (295, 4919))


def _alpha(settings: DatasetSettings, folder: Path) -> Iterator[Source]:
    about = Provenance("alpha", "original", "Pascal Large Scale Learning Challenge; no checksum is published")
    packed, (features, labels) = folder / "alpha.npz", (folder / name for name in ALPHA_TEXT)
    first = replace(settings, rows=min(settings.rows or ALPHA_SHAPE[0], ALPHA_SHAPE[0]))
    yield Source(about, partial(originals.alpha_npz, packed, first), ALPHA_SHAPE, (packed,))
    yield Source(about, partial(originals.alpha_text, features, labels), ALPHA_SHAPE, (features, labels))
    yield from _alpha_substitutes(settings, folder)


def _alpha_substitutes(settings: DatasetSettings, folder: Path) -> list[Source]:
    """The fitted one is preferred, except in a folder that prepared the other first and so has runs on it."""
    about = Provenance("alpha-fitted", "substitute", "a seeded model of alpha, fitted to its published noiseless facts")
    fitted = Source(about, partial(alpha_model.generate, ALPHA_SHAPE[0]), ALPHA_SHAPE)
    about = Provenance("alpha-synthetic", "substitute", "seeded synthetic data of alpha's shape")
    synthetic = Source(about, partial(generate, *ALPHA_SHAPE, conditioning=1e4, seed=0), ALPHA_SHAPE)
    if settings.source == about.name or cache.first_prepared(synthetic, folder) >= cache.first_prepared(fitted, folder):
        return [fitted, synthetic]
    notice = (
        f"{about.name} is kept because {folder} has prepared it. For alpha-fitted, which is closer to alpha, "
        f"give dataset.source=alpha-fitted, or switch for good by deleting {folder / 'cache' / about.name}-*"
    )
    return [replace(synthetic, notice=notice), fitted]


def _ckn_cifar(settings: DatasetSettings, folder: Path) -> Iterator[Source]:
    path, built = folder / "ckn_matrix.mat", folder / "ckn-cifar"
    about = Provenance("ckn-cifar", "original", "the authors' ckn_matrix.mat; no checksum is published")
    yield Source(about, partial(originals.ckn_matrix, path, settings), CKN_SHAPE, (path,), positive=0)
    if (built / cifar.MANIFEST).is_file():
        manifest = cifar.read_manifest(built)
        description = f"CKN features built from CIFAR-10 images with fingerprint {manifest['images']}"
        about = Provenance("ckn-cifar-rebuilt", "rebuilt", description, manifest["note"])
        yield Source(about, partial(cifar.stored_features, built), CKN_SHAPE, (built / cifar.MANIFEST,), positive=0)
    about = Provenance("ckn-cifar-synthetic", "substitute", "seeded synthetic data of ckn-cifar's shape")
    yield Source(about, partial(generate, *CKN_SHAPE, conditioning=1e4, seed=1, threshold=1.38), CKN_SHAPE)


def _fashion_mnist(settings: DatasetSettings, folder: Path) -> Iterator[Source]:
    about = Provenance("fashion-mnist", "original", "Fashion-MNIST's training images (Xiao, Rasul and Vollgraf 2017)")
    for place in (folder, DEBIAN_FASHION):
        images, labels = (place / name for name in FASHION)
        yield Source(
            about, partial(originals.fashion_mnist, images, labels), (60_000, 784), (images, labels), positive=0
        )


NAMED: dict[str, Callable[[DatasetSettings, Path], Iterator[Source]]] = {
    "gene": _gene,
    "alpha": _alpha,
    "ckn-cifar": _ckn_cifar,
    "fashion-mnist": _fashion_mnist,
}
