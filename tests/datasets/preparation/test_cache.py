import json
import os
import shutil
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from catalyst_exp.datasets.preparation.cache import load, stamp
from catalyst_exp.datasets.settings import FileSettings, SyntheticSettings
from catalyst_exp.datasets.sources import find_source
from tests.datasets.helpers import prepared
from tests.helpers import DATA, classification


def test_the_cache_is_written_once_when_many_start_together(tmp_path):
    settings, reads = SyntheticSettings(n=3000), []
    source = find_source(settings, tmp_path)
    counted = replace(source, read=lambda: reads.append(1) or source.read())
    with ThreadPoolExecutor(6) as pool:
        datasets = list(pool.map(lambda _: load(counted, settings, tmp_path), range(6)))
    assert len(reads) == 1
    assert len({dataset.fingerprint for dataset in datasets}) == 1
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


def test_a_cache_of_release_1_0_0_is_read_again_and_keeps_a_right_fingerprint(faults):
    """The fixture holds that release's caches of a file that it misread, and of one that it read rightly."""
    shutil.copytree(DATA / "file-caches-1", "data")
    for name, is_same in (("pandas_shuffled", False), ("label_guess", True)):
        shutil.copy(f"{name}.csv", "data")
        options = FileSettings(path=f"data/{name}.csv")
        (path,), source = Path("data/cache").glob(f"{name}-*/meta.json"), find_source(options, Path("data").resolve())
        path.write_text(json.dumps((meta := json.loads(path.read_text())) | {"stamp": stamp(source)}))
        assert (load(source, options, Path("data").resolve()).fingerprint == meta["fingerprint"]) == is_same
        assert "reading" in json.loads(path.read_text())
