"""Files that could be misread without a word: each is read rightly, or refused with advice that works."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from catalyst_exp import DataError, activity
from catalyst_exp.datasets.preparation.cache import inspect
from catalyst_exp.datasets.settings import FileSettings
from tests.datasets.helpers import WRITERS, account, dense, mat73, read, written
from tests.helpers import DATA, classification, curves, planned, records

pytestmark = pytest.mark.usefixtures("posix_advice")

X, Y = classification(12, 4, dtype=np.float64)

STRAY = "a,sick,b\n" + "".join(f"{k / 7},{k % 2},{k / 3}\n" for k in range(9))

SERIES = (DATA / "faults/toy_series_matrix.txt").read_text()
MADE_HERE = {
    "stray.csv": STRAY.replace(",0,", ",9,", 1),
    "units.csv": STRAY.replace("\n", "\nkg,,cm\n", 1),
    "totals.csv": ",a,b,label\nx,0.5,1.5,1\ny,0.1,2.5,0\nz,0.7,0.5,1\nTotal,1.3,4.5,2\n",
    "dollars.csv": '"${a}, it\'s",b,"q""id",y\n' + "".join(f"w{k},{k / 7},{k / 3},{k % 2}\n" for k in range(6)),
    "hollow.csv": "a,b,c,y\n" + "".join(f"{k / 7},{'' if k else 1},{k / 3},{k % 2}\n" for k in range(6)),
    "thousands.csv": "a;b;y\n1,234;2,001;0\n2,500;3,111;1\n",
    "shuffled.txt": "".join(f"{k} {k / 7 + 20} {20 - k / 3} {k % 2}\n" for k in (4, 0, 7, 2, 9, 3)),
    "summed.csv": (DATA / "faults/genes_as_rows.csv").read_text() + "Total,1.6,4.2,0.7,5.4\n",
    "undeclared.arff": (DATA / "faults/comment.arff").read_text().replace("1.5,1,0", "1.5,1,2"),
    "both.mtx": "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 2 1\n2 1 1\n3 3 1\n",
    "cut_series.txt": SERIES.partition("!series_matrix_table_end")[0],
    "genes.tsv": "gene" + SERIES.partition('"ID_REF"')[2].partition("!")[0],
    "two_marks.libsvm": "1 1:0.5 2:0.25\n0 1:1,200\n",
    "cars.csv": "mileage,year,size,y\n"
    + "".join(f"{9973 * k % 7919 + 40_000},{1950 + 7 * k % 60},{k / 7},{k}\n" for k in range(30)),
    "from_r.csv": "rownames,a,b,y\n" + "".join(f"{k + 1},{k / 7},{1 - k / 3},{k % 2}\n" for k in range(6)),
    "a.parquet": b"PAR1\0\0",
    "parquet.csv": b"PAR1\0\0",
}


@pytest.fixture(autouse=True)
def files(faults):
    for name, content in MADE_HERE.items():
        written(Path(), name, content)
    with zipfile.ZipFile("sheet.dat", "w") as workbook:
        workbook.writestr("[Content_Types].xml", "")


@pytest.mark.parametrize(
    ("name", "options", "first_row", "labels", "remark"),
    [
        ("pandas_shuffled.csv", {}, [0.5, 1.5], "+-+-+-", "left out: column 1, an index"),
        ("pandas_shuffled.csv", {"drop": []}, [412, 0.5, 1.5], "+-+-+-", "column 1 holds nearly all"),
        (
            "drop_disables_id.csv",
            {"drop": ["name"], "keep": ["id"]},
            [90417, 0.5, 1.5],
            "+-+-+",
            "column name, as asked",
        ),
        ("features.csv", {"labels_path": "features_labels.txt"}, [34, 21.5, 1], "-+-++", "features_labels.txt"),
        ("with_id.npy", {"label": -1, "drop": [1]}, [0.5, 1.5], "+-+--", "left out: column 1"),
        ("pandas_numbered.csv", {"header": True, "label": 1}, [-1, 0.5, 1], "--+++", 'dataset.label="0"'),
        ("label_guess.csv", {}, [34, 0, 21.5], "++---", "smoker, guessed.*dataset.label=diagnosis"),
        ("numeric_header.csv", {"label": 1, "positive": "A", "header": True}, [1.5, 2.5, 0.5], "+--+", r"a \(2\)"),
        ("toy.arff", {}, [0.5, 1.5], "+-+-+--+", r"positive class: yes \(4\), against no \(4\)"),
        ("genes_as_rows.csv", {"samples": "columns", "label": "class"}, [1.5, 0.1], "-+-+", "4 rows × 2 features"),
        ("quote.arff", {}, [0.5, 0.25], "-+-+", r"positive class: very bad \(2\)"),
        ("comment.arff", {}, [0.5, 0.25], "--++", "4 rows × 2 features"),
        ("from_r.csv", {}, [0, 1], "-+-+-+", "left out: column rownames, an index"),
        ("timestamps.txt", {"drop": [1]}, [0.5, 1.5], "+-+", "column 4, guessed"),
        ("missing.csv", {"missing": "drop"}, [0.1, 2.5], "-+-", r"1 of 4 rows \(line 2\)"),
        ("comma_name.csv", {"label": "sick, yes"}, [42.5, 1.5, 52000, -0.25], "+-+--+", "income holds nearly all"),
    ],
)
def test_a_file_is_read_rightly_and_the_reading_is_told(name, options, first_row, labels, remark):
    rows, y, told = account(name, **options)
    assert rows[0].tolist() == first_row
    assert y == [float(f"{sign}1") for sign in labels]
    assert re.search(remark, told)


Y3 = "dataset.labels_path=y3.txt dataset.samples=rows"
REFUSED = [
    ("camel_id.csv", "", "CustomerId looks like an ID"),
    ("id_headerless.data", "dataset.label=2", "column 1 looks like an ID"),
    ("drop_disables_id.csv", "dataset.drop=[name]", "column id looks like an ID"),
    ("drop_disables_id.csv", "", "id looks like an ID; column name is text"),
    ("with_id.npy", "dataset.label=-1", "looks like an ID, and holds nearly all"),
    ("with_id.npy", "dataset.drop=[1]", r"dataset.label=4 with the values 1 \(2\), 0 \(3\)"),
    ("shuffled.txt", "", "column 1 looks like an ID or a row number"),
    ("numeric_header.csv", "dataset.label=1 dataset.positive=A", "line 1 may be data or a header"),
    ("genes_as_rows.csv", "dataset.label=class", "names a line"),
    ("timestamps.txt", "", "column 1 is text"),
    ("bracket_name.csv", "", r"Patient \(ID\) id looks like an ID"),
    ("dollars.csv", "", "is text"),
    ("comma_name.csv", "dataset.label=sick", "fits 0 columns"),
    ("missing.csv", "", "1 missing cell in 1 of 4 rows"),
    ("hollow.csv", "", "5 missing cells in 5 of 6 rows"),
    ("thousands.csv", "", "may be a decimal or thousands"),
    ("stray.csv", "dataset.positive=1", r"dataset.label=sick with the values 9 \(1\), 1 \(4\), 0 \(4\)"),
    ("stray.csv", "dataset.label=sick", r"3 classes, 0 \(4\), 1 \(4\), 9 \(1\)"),
    ("price.csv", "loss=squared", "the target 1,200 does not fit the decimal point"),
    ("price_de.csv", "loss=squared", "the target 1.200 does not fit the decimal comma"),
    ("sorted_by_class.csv", "", r"label=disease with the values 0 \(250\), 1 \(250\); or dataset.label=sex"),
    ("counts_in_advice.csv", "", r"label=sick with the values 1 \(319\), 0 \(281\)"),
    ("text_columns.csv", "", "colour is text.*column ticket.*cabin is text.*indicator"),
    ("text_last.csv", "loss=squared", r"dataset.label=price 'dataset.drop=\[name\]'"),
    ("genes.tsv", "dataset.labels_path=toy_series_labels.txt", "which fit its columns"),
    ("cars.csv", "loss=squared", "mileage looks like an ID.*column year looks like an ID"),
    ("toy.arff", "dataset.max_gb=1e-8", "over the limit"),
]

NO_ADVICE = [
    ("multilabel.libsvm", "dataset.positive=1", "multi-label"),
    ("index_over_int32.libsvm", "", "line 1: the index 5000000000"),
    ("units.csv", "dataset.label=sick", "line 2.*units"),
    ("totals.csv", "dataset.positive=1", "line 5 looks like a row of totals"),
    ("summed.csv", "dataset.samples=columns", "line 5 looks like a row of totals"),
    ("a.parquet", "", "truncated.*Parquet"),
    ("parquet.csv", "", "truncated.*Parquet"),
    ("bracket_negatives.csv", "", r"column a.*'\(0.105\)'"),
    ("extra.arff", "", "line 7 has 4 fields, not 3"),
    ("weights.arff", "loss=squared", r"line 6 has the weight \{50\}"),
    ("undeclared.arff", "", "line 7: '2' is not among the declared values of class"),
    ("fortran.mtx", Y3, r"line 3: '1 1 1.5D\+02' is not an entry"),
    ("int.mtx", Y3, "line 3: '1 1 1.5' is not an entry"),
    ("cutsym.mtx", Y3, "has 4 entries, but its header promises 6"),
    ("both.mtx", Y3, "lists both triangles"),
    ("cut_series.txt", "dataset.labels_path=toy_series_labels.txt", "ends before its line !series_matrix_table_end"),
    ("two_marks.libsvm", "", "line 2: a value does not fit the decimal point"),
    ("sheet.dat", "", r"spreadsheet.*pandas.read_excel"),
    ("features.csv", "dataset.labels_path=missing.csv dataset.rows=9 dataset.label=1", "leave one unset"),
    ("pandas_shuffled.csv", "dataset.labels_path=features_labels.txt", "has 6 rows, but .* has 5 labels"),
]


def suggestions(message):
    """Each run of settings in a message, as a shell passes them on."""
    if sys.platform == "win32":
        pytest.skip("Windows has no bash; test_platforms.py pastes advice into cmd.exe")
    one = r"""(?:'dataset\.\w+=(?:[^']|'"'"')*'(?!")|dataset\.\w+=[^\s;]+)"""
    scripts = (f"printf '%s\\0' {found}" for found in re.findall(rf"(?<!\S){one}(?: {one})*", message))
    shells = (
        subprocess.run(["bash", "-O", "failglob", "-c", script], capture_output=True, text=True) for script in scripts
    )
    return [shell.stdout.split("\0")[:-1] for shell in shells]


def info_of(words):
    (job,) = planned(words).jobs
    return inspect(job.source, job.dataset)


@pytest.mark.parametrize(("name", "given", "cause"), REFUSED + NO_ADVICE)
def test_a_refusal_names_its_cause_and_each_setting_in_it_works_when_pasted(name, given, cause):
    words = ["dataset=file", f"dataset.path={name}", *given.split()]
    with pytest.raises(DataError, match=cause) as refusal:
        info_of(words)
    if (name, given, cause) in REFUSED:
        assert all(info_of([*words, *pasted]).shape[0] >= 2 for pasted in suggestions(str(refusal.value)))
        assert suggestions(str(refusal.value))[0][0].startswith("dataset.")


@pytest.mark.parametrize(
    "words",
    [
        "dataset.path=pandas_numbered.csv dataset.header=true dataset.label=1",
        "dataset.path=label_guess.csv",
        "dataset.path=comma_name.csv 'dataset.label=sick, yes'",
    ],
)
def test_each_setting_in_a_remark_works_when_pasted_and_changes_the_data(words):
    words = ["dataset=file", *shlex.split(words)]
    first = info_of(words)
    others = [info_of([*words, *pasted]).fingerprint for pasted in suggestions("\n".join(first.reading))]
    assert len(others) > 0
    assert first.fingerprint not in others


@pytest.mark.parametrize("name", ["a,b.csv", "${x}.csv", "it's [1]=2.csv"])
@pytest.mark.parametrize("flag", ["--run", "-m"])
def test_any_file_name_may_be_given_as_it_is(cli, name, flag):
    shutil.copy("label_guess.csv", name)
    assert cli([flag, "dataset=file", f"dataset.path={name}", "method=saga", "epochs=1", "seeds=1"])[0] == 0


def test_the_reading_is_printed_before_any_run_stored_and_reported(cli):
    line, told = "dataset=file dataset.path=label_guess.csv epochs=1 seeds=1", "label: column smoker, guessed"
    assert told in cli(f"{line} --dry-run")[1]
    assert not Path("data").exists()
    output = cli(line)[1]
    assert output.index("5 rows × 3 features") < output.index(told) < output.index("1 to do")
    assert records()[0].header.data.reading[2] == "positive class: 1 (2), against 0 (3)"
    cli("", "figures")
    assert told in Path("outputs/report.html").read_text()


def test_booleans_are_numbers():
    frame = pd.get_dummies(pd.DataFrame({"a": X[:, 0], "kind": list("xyz") * 4})).assign(label=Y > 0)
    frame.to_csv("a.csv", index=False)
    rows, y, _ = account("a.csv")
    assert rows.tolist() == frame.drop(columns="label").astype(float).to_numpy().tolist()
    assert y == Y.tolist()


@pytest.mark.parametrize("delimiter", [",", " "])
def test_the_heading_of_savetxt_names_its_columns(delimiter):
    np.savetxt("a.txt", np.column_stack([Y, X]), delimiter=delimiter, header=delimiter.join(["label", *"abcd"]))
    assert account("a.txt", label="label")[0].tolist() == X.tolist()


def test_labels_in_a_cell_array_of_a_version_7_3_file():
    mat73("a.mat", X=X)
    with h5py.File("a.mat", "a") as file:
        for word in ("ill", "well"):
            file.create_dataset(f"#refs#/{word}", data=np.uint16([[ord(c)] for c in word]))
            file[f"#refs#/{word}"].attrs["MATLAB_class"] = np.bytes_("char")
        file["y"] = np.array([[file[f"#refs#/{'well' if b > 0 else 'ill'}"].ref for b in Y]], h5py.ref_dtype)
    assert account("a.mat")[1] == Y.tolist()


def test_without_h5py_only_a_version_7_3_file_is_refused(monkeypatch):
    mat73("new.mat", X=X, y=Y)
    scipy.io.savemat("old.mat", {"X": X, "y": Y})
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert account("old.mat")[1] == Y.tolist()
    with pytest.raises(DataError, match=r"new\.mat is a MATLAB 7\.3 file, which needs h5py"):
        account("new.mat")


def test_a_file_of_labels_may_have_a_heading_but_no_index():
    np.save("a.npy", X)
    pd.Series(Y, name="sick").to_csv("y.csv", index=False)
    assert account("a.npy", labels_path="y.csv")[1] == Y.tolist()
    pd.Series(Y.astype(int) > 0).astype(int).to_csv("z.csv", header=False)
    with pytest.raises(DataError, match="row numbers beside its labels"):
        account("a.npy", labels_path="z.csv", positive=1)


Z = np.where(np.eye(12, 4, dtype=bool), 0, X)

OTHER = np.where(np.arange(12) % 3 == 0, 1.0, -1.0)

CENTRED = (Z - Z.mean(axis=0)) / Z.std(axis=0)

# For each setting: a value, what honouring it gives, and the formats that must honour it. The others must refuse it.
GRID = {
    "rows": (7, (Z[:7], Y[:7]), "."),
    "normalize": (True, (Z / np.linalg.norm(Z, axis=1, keepdims=True), Y), "."),
    "dtype": ("float32", (Z.astype(np.float32), Y), "."),
    "positive": (-1, (Z, -Y), "."),
    "standardize": (True, (CENTRED, Y), "."),
    "storage": ("sparse", (Z, Y), "."),
    "drop": ([2], (Z[:, [0, 2, 3]], Y), "."),
    "keep": ([2], (Z, Y), "."),
    "missing": ("drop", (Z[1:], Y[1:]), "."),
    "categorical": ("auto", (Z, Y), r"csv|tsv|arff|parquet"),
    "label": (1, None, "^$"),  # a column of fractions, or in LIBSVM no column at all
    "labels_path": ("other.txt", (Z, OTHER), "."),
    "features": ("x", (Z, Y), r"npz|mat"),
    "samples": ("columns", (Z, Y), "columns"),
    "header": (True, (Z, Y), r"csv|tsv|arff|parquet"),
    "decimal": ("comma", None, "^$"),
    "encoding": ("cp1251", (Z, Y), r"sv|txt|bz2|arff"),
    "format": ("npy", (Z, Y), "npy"),
    "max_gb": (1e-8, None, "^$"),
    "source": ("original", None, "^$"),
}


def test_the_grid_has_every_setting():
    tested_elsewhere = {"real_targets", "keeps_classes", "max_classes", "holdout", "holdout_seed", "test_path"}
    assert {*GRID, "name", "path", "case_sensitive", *tested_elsewhere} == set(vars(FileSettings()))


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_test_rows_in_both_ways(name):
    options = {"label": -1} if name.endswith(("npy", "mtx", "csv", "tsv", "arff", "parquet")) else {}
    for folder, rows in (("train", Z), ("test", 2 * Z)):
        Path(folder).mkdir()
        WRITERS[name](Path(folder, name).absolute(), rows, Y)
    path = Path("train", name).absolute()
    from_file = read(path, test_path=f"test/{name}", **options)
    np.testing.assert_allclose(dense(from_file.X_test), 2 * Z, rtol=1e-13)
    assert from_file.y_test.tolist() == Y.tolist()
    split = read(path, holdout=0.3, **options)
    assert sorted([*dense(split.X)[:, 3], *dense(split.X_test)[:, 3]]) == pytest.approx(sorted(Z[:, 3]))


@pytest.mark.parametrize("name", WRITERS)
def test_every_setting_is_honoured_or_refused_in_every_format(name):
    np.savetxt("other.txt", OTHER)
    has_column = name.endswith(("npy", "mtx", "csv", "tsv", "arff", "parquet"))
    for key, (value, expected, honoured_in) in GRID.items():
        options = {"label": -1} if has_column else {}
        if key == "labels_path" and has_column:
            options = {"drop": [-1]}
        rows = np.where(np.arange(48).reshape(12, 4) == 1, np.nan, Z) if key == "missing" else Z
        WRITERS[name](path := Path(tempfile.mkdtemp(dir=".")).absolute() / name, rows, Y)
        if re.search(honoured_in, name):
            dataset = read(path, **options | {key: value})
            np.testing.assert_allclose(dense(dataset.X), expected[0], rtol=1e-13, atol=1e-15, err_msg=key)
            assert dataset.y.tolist() == expected[1].tolist(), key
            assert scipy.sparse.issparse(dataset.X) == (key == "storage"), key
        else:
            with pytest.raises(DataError):
                read(path, **options | {key: value})


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32 - 1),
    shape=st.tuples(st.integers(12, 60), st.integers(1, 5)),
    kind=st.sampled_from(["small", "large", "rounded", "whole"]),
    order=st.sampled_from(["same", "shuffled", "subset", "sample"]),
    names=st.sampled_from(["words", "numbers", "some numbers"]),
    delimiter=st.sampled_from([",", ";", "\t", " ", "|"]),
    writer=st.sampled_from(["pandas", "numpy"]),
    switches=st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_a_table_saved_in_a_usual_way_is_read_as_it_was_or_refused(
    seed, shape, kind, order, names, delimiter, writer, switches
):
    (has_index, has_header, names_label), (n, p), rng = switches, shape, np.random.default_rng(seed)
    values = rng.standard_normal(shape) * {"small": 1, "large": 1e4, "rounded": 5, "whole": 5}[kind]
    values = {"rounded": values.round(1), "whole": values.astype(int)}.get(kind, values)
    frame = pd.DataFrame(values, columns=[f"x{j}" for j in range(p)] if names == "words" else None)
    frame[p if names == "numbers" else "label"] = np.arange(n) % 2
    frame = frame.iloc[
        {"shuffled": rng.permutation(n), "sample": rng.permutation(n)[:-3], "subset": np.arange(n) % 5 > 0}.get(
            order, slice(None)
        )
    ]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # Windows deletes no mapped file
        path = Path(folder) / "a.txt"
        if writer == "pandas":
            frame.to_csv(path, sep=delimiter, index=has_index, header=has_header)
        else:
            np.savetxt(path, frame, delimiter=delimiter, header=delimiter.join(map(str, frame.columns)) * has_header)
        try:
            dataset = read(path, label=-1 if names_label else None)
        except DataError:
            assert (has_index and writer == "pandas") or names != "words" or kind == "whole"
            return
        assert dataset.X.tolist() == frame.iloc[:, :-1].to_numpy(float).tolist()
        assert dataset.y.tolist() == (2 * frame.iloc[:, -1] - 1).tolist()


@pytest.mark.parametrize("samples", ["auto", "columns"])
@pytest.mark.parametrize("probe", ["{}_at", "78{}"])
def test_a_geo_series_is_read_from_between_its_markers(samples, probe):
    Path("series.txt").write_text(re.sub(r"(\d+)_at", lambda match: probe.format(match[1]), SERIES))
    rows, labels, _ = account("series.txt", samples=samples, labels_path="toy_series_labels.txt")
    expected = pd.read_csv("series.txt", sep="\t", comment="!", index_col=0)
    assert rows.tolist() == expected.T.to_numpy().tolist()
    assert labels == [-1, 1] * 4


def test_two_encodings_of_an_accent_are_one_class():
    assert "positive class: malade (27), against guéri (13)" in account("nfd_label.csv")[2]


def test_a_mat_file_may_hold_an_unrelated_object():
    assert account("opaque.mat")[0].shape == (30, 4)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_sparse_logical_matrix_is_not_taken_for_a_dense_one(compressed):
    A = scipy.sparse.eye_array(2000, 2_000_000, dtype=bool, format="csc")
    scipy.io.savemat("a.mat", {"X": A, "y": np.arange(2000) % 2}, do_compression=compressed)
    assert (account("a.mat")[0] != A).nnz == 0


def test_parquet_keeps_every_digit_and_leaves_out_an_index():
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1].astype(np.float32), "c": Y > 0, "y": Y}).iloc[[3, 0, 7, 5, 1]]
    frame.to_parquet("mine.parquet")
    assert account("mine.parquet")[0].tolist() == frame.drop(columns="y").to_numpy(float).tolist()


def test_parquet_without_its_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(DataError, match="pip install pyarrow"):
        account("a.parquet")


@pytest.mark.renders
@pytest.mark.skipif(sys.platform != "linux", reason="macOS and Windows allow no such name")
def test_a_file_whose_name_is_not_utf_8_works_and_so_does_its_folder(cli):
    shutil.copy("label_guess.csv", name := os.fsdecode(b"caf\xe9.csv"))
    assert cli(["dataset=file", f"dataset.path={name}", "epochs=1", "seeds=1"])[0] == 0
    assert set(curves().dataset) == {r"caf\udce9"}
    assert cli("", "status")[0] == cli("", "figures")[0] == cli("--export a.pack", "figures")[0] == 0


def test_a_long_read_shows_its_progress(cli, monkeypatch):
    monkeypatch.setattr(activity, "REPORT_SECONDS", 0)
    output = cli("dataset=file dataset.path=counts_in_advice.csv dataset.label=sick --dry-run")[1]
    assert "reading the file: line 2 of about 601" in output


def with_labels(labels, name="a.csv", **options):
    pd.DataFrame(X).add_prefix("x").assign(kind=np.resize(labels, len(X))).to_csv(name, index=False, **options)
    return name


def test_labels_that_differ_only_in_case_are_named_and_can_be_kept_apart():
    name = with_labels(list("ABab"))
    assert "one class (A and a; B and b); to keep them apart" in account(name, keeps_classes=True)[2]
    assert account(name, keeps_classes=True, case_sensitive=True)[1] == [0, 1, 2, 3] * 3
    assert account(name, case_sensitive=True, positive="B")[1] == [-1, 1, -1, -1] * 3


def test_a_class_of_one_row_is_named():
    name = with_labels(["cat", "dog"] * 5 + ["cat", "dgo"])
    assert "warning: only one row has the label dgo" in account(name, keeps_classes=True)[2]


def test_numbers_between_spaces_may_be_followed_by_a_tab():
    Path("a.data").write_text("".join(f'{b}   {a[0]}   {a[1]}\t"model {b} x"\n' for a, b in zip(X, Y, strict=True)))
    rows, labels, _ = account("a.data", label=1, drop=[-1])
    assert (rows.tolist(), labels) == (X[:, :2].tolist(), Y.tolist())


@pytest.mark.parametrize(("heading", "line"), [('"","x"', '"{}",{}'), (",0", "{},{}"), ('"";"x"', '"{}";{}')])
def test_a_file_of_labels_may_have_row_numbers_under_an_empty_heading(heading, line):
    np.save("a.npy", X)
    Path("y.csv").write_text("\n".join([heading, *(line.format(i, int(b)) for i, b in enumerate(Y, 1))]))
    assert account("a.npy", labels_path="y.csv")[1] == Y.tolist()


@pytest.mark.parametrize("label", ["kind", "'kind'"])
def test_headings_may_be_in_single_quotes(label):
    name = with_labels(Y, header=["'a'", "'b'", "'c'", "'d'", "'kind'"])
    assert account(name, label=label)[1] == Y.tolist()


@pytest.mark.parametrize("keeps_classes", [False, True])
def test_an_empty_column_is_named_as_that(keeps_classes):
    pd.DataFrame(X).add_prefix("x").assign(kind=Y, notes="").to_csv("a.csv", index=False)
    with pytest.raises(DataError, match=r"column notes is empty. You can leave it out with 'dataset.drop=\[notes\]'$"):
        account("a.csv", keeps_classes=keeps_classes)


def test_numbers_with_a_decimal_comma_are_not_taken_for_the_words_of_classes():
    table = pd.DataFrame({"kind": [1, 2, 3] * 4, "size": X[:, 0], "dose": [0.5, 0.5, 1.5, 2.5] * 3})
    table.to_csv("a.csv", index=False, sep=";", decimal=",")
    assert account("a.csv", keeps_classes=True)[1] == [0, 1, 2] * 4
