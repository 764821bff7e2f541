"""Finding a dataset: the original if it is there, else a rebuilt one, else a substitute under its own name."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from catalyst_exp.datasets.named import alpha_model, cifar, originals
from catalyst_exp.datasets.named.synthetic import generate
from catalyst_exp.datasets.preparation import cache
from catalyst_exp.datasets.settings import DatasetSettings, FileSettings, Provenance, Source, SyntheticSettings
from catalyst_exp.datasets.user_files.readers import stem
from catalyst_exp.datasets.user_files.reading import read_file, read_test_file
from catalyst_exp.errors import DataError, require_choice
from catalyst_exp.quoting import shell_word

VANT_CHECKSUM = ("git", "beec82c943e9e74fd088490819944f7a897cdbb4")
ALPHA_TEXT = ("alpha_train.dat.bz2", "alpha_train.lab.bz2")
FASHION = ("train-images-idx3-ubyte.gz", "train-labels-idx1-ubyte.gz")
DEBIAN_FASHION = Path("/usr/share/datasets/fashion-mnist")
ALPHA_SHAPE, CKN_SHAPE = (originals.ALPHA_ROWS, 500), (50_000, 9216)
SOURCE_KINDS = ("auto", "original", "rebuilt", "substitute")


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


def find_source(settings: DatasetSettings, data_dir: Path) -> Source:
    """Check the settings and pick the source, without reading any data."""
    settings.check()
    if isinstance(settings, FileSettings):
        files = tuple(Path(path).expanduser().resolve() for path in settings.paths.values())
        name = Path(str(settings.path))
        about = Provenance(stem(name), "user", f"the file {name.name}")
        remarks: list[str] = []
        read = partial(read_file, name.expanduser(), settings, remarks)
        read_test = partial(read_test_file, name.expanduser(), settings, remarks) if settings.test_path else None
        return Source(about, read, files=files, remarks=remarks, read_test=read_test)
    if isinstance(settings, SyntheticSettings):
        require_choice("dataset.source", settings.source, SOURCE_KINDS)
        n, p = settings.n, settings.p
        about = Provenance("synthetic", "synthetic", f"conditioning {settings.conditioning:g}, seed {settings.seed}")
        threshold = None if settings.real_targets else 0.0
        return Source(about, partial(generate, n, p, settings.conditioning, settings.seed, threshold), (n, p))

    require_choice("dataset.name", settings.name, NAMED)
    command = f"catalyst-get-data {settings.name}" + (
        "" if data_dir == Path("data").resolve() else f" --data-dir {shell_word(str(data_dir))}"
    )
    sources = list(NAMED[settings.name](settings, data_dir))
    substitutes = [source.provenance.name for source in sources if source.provenance.kind == "substitute"]
    require_choice("dataset.source", settings.source, (*SOURCE_KINDS, *substitutes))
    present = [source for source in sources if all(path.is_file() for path in source.files)]
    for source in present:
        about = source.provenance
        if settings.source in ("auto", about.kind, about.name):
            using = f"using the substitute {about.name} ({about.description})"
            notice = f"{settings.name}: {using}; to replace it, run: {command}\n{source.notice}".strip()
            return replace(source, notice=notice) if about.kind == "substitute" else source
    others = "".join(f", or use dataset.source={kind}" for kind in dict.fromkeys(s.provenance.kind for s in present))
    raise DataError(f"dataset.source={settings.source}: no such {settings.name} in {data_dir}; run {command}{others}")
