import gzip
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from catalyst_exp import DataError
from tests.datasets.helpers import WRITERS, dense, read, written

X = np.array([[0.5, -1.25, 3], [2, 0, 0.125], [0, 0, 0], [1e-3, 4.5, -7]])

Y = np.array([1.0, -1, -1, 1])

CSV = "Größe,b,c,outcome\n0.5,-1.25,3,yes\n2,0,0.125,no\n0,0,0,no\n1e-3,4.5,-7,yes\n"

BODY = CSV.partition("\n")[2]

SEMICOLONS = CSV.replace(",", ";").replace(".", ",")

LIBSVM = "+1 1:0.5 2:-1.25 3:3\n-1 1:2 3:0.125\n-1\n+1 1:1e-3 2:4.5 3:-7\n"


@pytest.mark.parametrize("name", WRITERS)
@given(
    X=arrays(float, st.tuples(st.integers(8, 12), st.integers(1, 6)), elements=st.just(0.0) | st.floats(-1e9, 1e9)),
    classes=st.lists(st.integers(-5, 5), min_size=2, max_size=2, unique=True).map(sorted),
)
def test_a_random_problem_reads_back(name, X, classes):
    X[0, 0] = X[0, -1] = 0.5  # a sparse file cannot show an empty first or last column
    positive = np.arange(len(X)) % 3 == 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # Windows deletes no mapped file
        WRITERS[name](path := Path(folder) / name, X, np.where(positive, classes[1], classes[0]).astype(float))
        dataset = read(path, label=-1 if name.endswith((".npy", ".mtx")) else None, drop=[])
        assert dense(dataset.X).tolist() == X.tolist()
        assert dataset.y.tolist() == np.where(positive, 1, -1).tolist()


SAVED_DIFFERENTLY = {
    "bom.csv": CSV.encode("utf-8-sig"),
    "utf16.csv": CSV.encode("utf-16"),
    "utf16-without-mark.csv": CSV.encode("utf-16-be"),
    "windows.csv": CSV.replace("\n", "\r\n").encode("cp1252"),
    "old-mac.csv": CSV.replace("\n", "\r"),
    "semicolons.csv": SEMICOLONS,
    "declared.csv": f"sep=;\n{SEMICOLONS}",
    "title.csv": f"Patients, 2019\n\n{CSV}",
    "padded-title.csv": f"Patients;;;\n;;;\n{SEMICOLONS}",
    "empty-rows.csv": CSV.replace("no\n", "no\n\n,,,\n"),
    "no-header.csv": BODY,
    "title-but-no-header.csv": f"Patients\n{BODY}",
    "spaces-and-case.csv": CSV.replace(",", " , ").replace("outcome", "OUTCOME ").replace("yes", "Yes", 1),
    "quoted.csv": "".join('"' + line.replace(";", '","') + '"\n' for line in SEMICOLONS.splitlines()),
    "trailing.csv": CSV.replace("\n", ",\n"),
    "pandas-names.csv": f"0,1,2,label\n{BODY}",
    "savetxt.csv": f"# a,b,c,outcome\n{BODY}# the end\n",
    "savetxt.txt": f"# made today\n# a b c outcome\n{BODY.replace(',', ' ')}",
    "comment-above-header.csv": f"# one,two,three,four\n{CSV}",
    "from-r.txt": "".join(
        f"{name} {row}\n".lstrip()
        for name, row in zip(["", 7, 2, 9, 4], CSV.replace(",", " ").splitlines(), strict=True)
    ),
    "aligned.txt": CSV.replace(",", "   "),
    "bom.libsvm": LIBSVM.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "utf16.libsvm": LIBSVM.replace("+1", "Yes", 1).replace("+1", "yes").replace("\n-1", "\nno").encode("utf-16"),
}


@pytest.mark.parametrize("name", SAVED_DIFFERENTLY)
def test_files_as_people_save_them_give_the_same_problem(tmp_path, name):
    dataset = read(written(tmp_path, name, SAVED_DIFFERENTLY[name]))
    assert dataset.X.tolist() == X.tolist()
    assert dataset.y.tolist() == Y.tolist()
    assert dataset.fingerprint == read(written(tmp_path, "clean.csv", CSV)).fingerprint


WITH_ID = "".join(f"{name},{line}\n" for name, line in zip(["id", 7, 3, 9, 4], CSV.splitlines(), strict=True))

BROKEN = [
    ("a.csv", CSV.replace("0.125", "NaN"), "line 3, column c is missing"),
    ("a.csv", CSV.replace("0.125", "1e999"), "line 3, column c.*not finite"),
    ("a.csv", CSV.replace("0.125", "1_0"), "line 3, column c.*not a number"),
    ("a.csv", BODY.replace("0.5", "NA"), "line 1, column 1 is missing"),
    ("a.csv", BODY.replace("0.5", "o.5"), "line 1, column 1.*not a number"),
    ("a.csv", CSV.replace("-1.25", "tall"), r"line 2, column b.*dataset.drop=\[b\]"),
    ("a.csv", WITH_ID, r"looks like an ID.*dataset.drop=\[id\]"),
    ("a.csv", CSV.replace("no", "yes"), "every label is yes"),
    ("a.csv", CSV.replace("no", "maybe", 1), "3 classes.*dataset.positive"),
    ("a.csv", CSV.replace(",no", ",", 1), "line 3 has no label"),
    ("a.csv", CSV.replace("2,0,", "2,0,0,"), "line 3 has 5 fields, not 4"),
    ("a.csv", CSV[:-8], "line 5 has 2 fields.*truncated"),
    ("a.csv", "a;y\n1,234;0\n2,500;1\n", "1,234 may be a decimal or thousands.*dataset.decimal"),
    ("a.csv", SEMICOLONS.replace("4,5", "4.500"), "line 5, column b.*decimal mark"),
    ("a.csv", "a,b\n0,1\n1,0\n1,1\n", "dataset.label"),
    ("a.csv", "", "holds no table"),
    ("a.csv", bytes(range(256)), "not a text file"),
    ("a.libsvm", LIBSVM[:-3], "line 4"),
    ("a.libsvm", LIBSVM.replace("0.125", "inf"), "line 2, column 3 is not finite"),
    ("a.libsvm", LIBSVM + "1 2000000000:1\n", "2000000000 features need .* GB of memory"),
    ("a.libsvm.gz", gzip.compress(LIBSVM.encode())[:-12], "truncated"),
    ("a.npz", b"PK\x03\x04 and no more", "truncated"),
    ("a.mat", b"MATLAB 5.0", "truncated"),
    ("a.pkl", pickle.dumps(X), "not read"),
    ("a.npy", pickle.dumps(X), "another format"),
]


@pytest.mark.parametrize(("name", "content", "message"), BROKEN, ids=[case[2] for case in BROKEN])
def test_a_broken_file_is_named_with_its_fault(tmp_path, name, content, message):
    with pytest.raises(DataError, match=f"{name}.*{message}"):
        read(written(tmp_path, name, content))
    assert not list(tmp_path.glob("cache/*/*.npy"))


def test_options_resolve_what_the_messages_ask(tmp_path):
    path = written(tmp_path, "a.csv", WITH_ID.replace("no", "maybe", 1))
    dataset = read(path, drop=["ID"], label=" Outcome", positive="YES")
    assert dataset.X.tolist() == X.tolist()
    assert dataset.y.tolist() == Y.tolist()
    assert read(path, drop=[], positive="no").X.shape == (4, 4)
    assert read(written(tmp_path, "b.csv", "a;y\n1,234;0\n2,500;1\n"), decimal="comma").X.tolist() == [[1.234], [2.5]]
    assert read(tmp_path / "b.csv", decimal="point").X.tolist() == [[1234], [2500]]
    russian = written(tmp_path, "c.csv", CSV.replace("outcome", "исход").replace("Größe", "a").encode("cp1251"))
    assert read(russian, label="исход", encoding="cp1251").y.tolist() == Y.tolist()


@pytest.mark.parametrize(("header", "dropped"), [("#,a,b,c,y\n", "#"), ("#order,a,b,c,y\n", "#order"), ("", 1)])
def test_a_number_sign_in_the_first_column_loses_no_row(tmp_path, header, dropped):
    mark = "" if header else "#"
    rows = "".join(f"{mark}{number},{row}\n" for number, row in enumerate(BODY.splitlines()))
    assert read(written(tmp_path, "a.csv", header + rows), drop=[dropped]).X.tolist() == X.tolist()


def test_a_square_matrix_needs_its_orientation(tmp_path):
    square = np.arange(16.0).reshape(4, 4)
    scipy.io.savemat(path := tmp_path / "a.mat", {"X": square, "y": Y})
    with pytest.raises(DataError, match=r"square.*dataset\.samples"):
        read(path)
    assert read(path, samples="columns").X.tolist() == square.T.tolist()


def test_labels_may_come_from_a_second_file(tmp_path):
    scipy.sparse.save_npz(path := tmp_path / "a.npz", scipy.sparse.csr_array(X))
    dataset = read(path, labels_path=str(written(tmp_path, "y.txt", "b\na\na\nb\n")))
    assert dataset.X.tolist() == X.tolist()
    assert dataset.y.tolist() == Y.tolist()


@pytest.mark.parametrize(
    ("arrays", "settings", "message"),
    [
        ({"X": X, "y": Y.astype(object)}, {}, "pickled"),
        ({"X": np.where(X == 2, np.nan, X), "y": Y}, {}, "row 2, column 1 is missing"),
        ({"X": X, "y": [1, np.nan, 0, 1]}, {}, "row 2 has no label"),
        ({"X": X, "y": Y[:2]}, {}, "2 labels do not fit"),
        ({"A": X, "y": Y}, {}, "only A, y: give dataset.features=A"),
        ({"X": X * 1j, "y": Y}, {}, "real numbers"),
        ({"X": X, "y": Y}, {"max_gb": 5e-8}, "4 × 3 numbers.*dataset.max_gb"),
    ],
)
def test_bad_arrays_are_named(tmp_path, arrays, settings, message):
    np.savez(path := tmp_path / "a.npz", **arrays)
    with pytest.raises(DataError, match=message):
        read(path, **settings)
