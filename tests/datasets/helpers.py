"""Writing a problem in every format, and reading it back."""

import bz2
import gzip
import lzma
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

from catalyst_exp.datasets.named import ckn
from catalyst_exp.datasets.preparation.cache import load
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.sources import find_source


def read(path, **settings):
    settings = FileSettings(path=str(path), **{"normalize": False, "dtype": "float64"} | settings)
    return load(find_source(settings, path.parent), settings, path.parent)


def dense(X):
    return X.toarray() if scipy.sparse.issparse(X) else X


def written(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def mat73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if scipy.sparse.issparse(value):
                group = file.create_group(name)
                group.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
                group.update(data=value.data, ir=value.indices.astype(np.uint64), jc=value.indptr.astype(np.uint64))
            else:
                file[name] = np.atleast_2d(value).T


def libsvm(X, y, base):
    lines = (
        " ".join([f"{b:g}", *(f"{j}:{float(v)!r}" for j, v in enumerate(a, base) if v)])
        for a, b in zip(X, y, strict=True)
    )
    return ("# made by a test\n" + " # a remark\n".join(lines)).encode()


def table(X, y, delimiter):
    rows = [[*(f"x{j}" for j in range(X.shape[1])), "label"], *np.column_stack([X, y]).tolist()]
    return "\n".join(delimiter.join(map(str, row)) for row in rows)


def arff(X, y):
    names, rows = table(X, y, ",").split("\n", 1)
    return "".join(["@relation a\n", *(f"@attribute {name} numeric\n" for name in names.split(",")), "@data\n", rows])


WRITERS = {
    "rows.npz": lambda path, X, y: np.savez(path, X=X, y=y),
    "columns.npz": lambda path, X, y: np.savez_compressed(path, x=X.T, Y=y[:, None]),
    "last.npy": lambda path, X, y: np.save(path, np.column_stack([X, y])),
    "rows.mat": lambda path, X, y: scipy.io.savemat(path, {"X": X, "y": y}),
    "sparse-columns.mat": lambda path, X, y: scipy.io.savemat(path, {"X": scipy.sparse.csc_array(X.T), "y": y}),
    "rows-73.mat": lambda path, X, y: mat73(path, X=X, y=y),
    "columns-73.mat": lambda path, X, y: mat73(path, X=X.T, y=y),
    "sparse-73.mat": lambda path, X, y: mat73(path, X=scipy.sparse.csc_array(X), y=y),
    "one.libsvm": lambda path, X, y: path.write_bytes(libsvm(X, y, 1)),
    "zero.txt": lambda path, X, y: path.write_bytes(libsvm(X, y, 0)),
    "a.svm.gz": lambda path, X, y: path.write_bytes(gzip.compress(libsvm(X, y, 1))),
    "a.bz2": lambda path, X, y: path.write_bytes(bz2.compress(libsvm(X, y, 1))),
    "a.libsvm.xz": lambda path, X, y: path.write_bytes(lzma.compress(libsvm(X, y, 0))),
    "a.mtx": lambda path, X, y: scipy.io.mmwrite(path, scipy.sparse.coo_array(np.column_stack([X, y])), precision=17),
    "a.arff": lambda path, X, y: path.write_text(arff(X, y)),
    "a.parquet": lambda path, X, y: pd.DataFrame(X).add_prefix("x").assign(label=y).to_parquet(path),
    "a.csv": lambda path, X, y: path.write_text(table(X, y, ",")),
    "a.tsv": lambda path, X, y: path.write_text(table(X, y, "\t")),
}


def prepared(settings, folder):
    return load(find_source(settings, folder), settings, folder)


def account(name, **options):
    dataset = read(Path(name).absolute(), **options)
    return dataset.X, dataset.y.tolist(), "\n".join(dataset.info.reading)


SMALL = ckn.Architecture(filters=(6, 8), training_images=10, patches_per_image=20, iterations=2)
