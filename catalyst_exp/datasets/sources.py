"""Finding a dataset: the original if it is there, else a rebuilt one, else a substitute under its own name."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from catalyst_exp.datasets.named.catalogue import NAMED
from catalyst_exp.datasets.named.synthetic import generate
from catalyst_exp.datasets.settings import DatasetSettings, FileSettings, Provenance, Source, SyntheticSettings
from catalyst_exp.datasets.user_files.readers.formats import stem
from catalyst_exp.datasets.user_files.reading import read_file, read_test_file
from catalyst_exp.errors import DataError, require_choice
from catalyst_exp.quoting import shell_word

SOURCE_KINDS = ("auto", "original", "rebuilt", "substitute")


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
