import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from catalyst_exp import DataError
from tests.datasets.helpers import account

pytestmark = pytest.mark.usefixtures("faults")


def dummies(frame, columns):
    return pd.get_dummies(frame.drop(columns="label"), columns=columns).to_numpy(float).tolist()


@pytest.mark.parametrize("options", [{"categorical": "auto"}, {"categorical": ["colour", 6]}])
def test_indicators_are_those_of_pandas(options):
    frame = pd.read_csv("text_columns.csv").drop(columns="ticket")
    rows, _, told = account("text_columns.csv", drop=["ticket"], **options)
    assert rows.tolist() == dummies(frame, ["colour", "cabin"])
    assert "column colour: 2 indicators (blue, red)" in told


def test_auto_finds_a_column_whose_first_word_comes_late():
    frame = pd.DataFrame({"size": ["1", "2", "3"] * 100 + ["none", "1"], "label": [0, 1] * 151})
    frame.to_csv("a.csv", index=False)
    assert account("a.csv", categorical="auto")[0].tolist() == dummies(frame, ["size"])


def test_auto_makes_no_categories_of_fractions_with_a_slip_among_them():
    Path("a.csv").write_text("a,label\n0.5,0\n1.5,1\no.5,0\n2.5,1\n")
    with pytest.raises(DataError, match=r"'o\.5' is not a number"):
        account("a.csv", categorical="auto")


def test_a_level_for_every_row_is_warned_about_and_too_many_are_refused():
    for rows in (30, 1001):
        Path(f"{rows}.csv").write_text("name,a,label\n" + "".join(f"n{k},0.5,{k % 2}\n" for k in range(rows)))
    assert "warning: column name: 30 indicators" in account("30.csv", categorical="auto")[2]
    with pytest.raises(DataError, match=r"name has over 1000 levels.*dataset.drop=\[name\]"):
        account("1001.csv", categorical="auto")


def test_nominal_codes_are_categories_unless_they_are_an_indicator_already():
    header = "@relation r\n@attribute grade {1,2,3}\n@attribute flag {0,1}\n@attribute class {a,b}\n@data\n"
    Path("a.arff").write_text(header + "3,1,a\n1,0,b\n2,1,a\n")
    assert account("a.arff")[0].tolist() == [[1, 0, 0, 1], [0, 1, 0, 0], [1, 0, 1, 0]]
    assert account("a.arff", categorical=[])[0].tolist() == [[3, 1], [1, 0], [2, 1]]


def test_a_category_of_pandas_stays_one_through_parquet():
    frame = pd.DataFrame({"a": [0.5, 1.5, 0.25], "kind": pd.Categorical(["y", "x", "y"]), "label": [0, 1, 0]})
    frame.to_parquet("a.parquet")
    assert account("a.parquet")[0].tolist() == dummies(frame, ["kind"])


def test_levels_are_text_and_those_that_look_alike_are_remarked_on():
    rows, _, told = account("levels.csv", categorical=["genotype", "code"])
    frame = pd.read_csv("levels.csv", dtype={"code": str})
    assert rows[:, 2:5].tolist() == pd.get_dummies(frame.genotype).to_numpy(float).tolist()
    assert rows[:, 5:].sum(axis=0).tolist() == [1, 1, 1, 1]
    assert "column genotype has levels that look alike, and are kept apart: 'AA', 'Aa', 'aa'" in told


@pytest.mark.parametrize(
    ("levels", "are_alike"),
    [
        (["red", "red."], True),
        (["a  b", "a b"], True),
        (["red", "red "], True),
        (["red", "ｒｅｄ"], True),
        ([2**53, 2**53 + 1], False),
    ],
)
def test_near_levels_stay_apart(levels, are_alike):
    Path("a.csv").write_text("kind,a,label\n" + "".join(f"{levels[k % 2]},0.5,{k // 2}\n" for k in range(4)), "utf-8")
    rows, _, told = account("a.csv", categorical=["kind"])
    assert rows[:2, 1:].tolist() == [[1, 0], [0, 1]]
    assert ("look alike" in told) == are_alike


def test_numeric_levels_keep_the_order_of_their_values():
    Path("a.csv").write_text("kind,label\n10,0\nb,1\n9,0\nA,1\n")
    assert "(9, 10, A, b)" in account("a.csv", categorical=["kind"])[2]


def test_the_index_and_an_integer_category_of_pandas_are_followed():
    rows, _, told = account("indexed.parquet")
    assert rows.tolist() == [[1.5, 1, 0, 0], [2.5, 0, 1, 0], [0.5, 0, 0, 1], [3.5, 1, 0, 0]]
    assert "left out: column subject, an index" in told
    assert account("indexed.parquet", drop=["subject"])[0].tolist() == rows.tolist()


def passengers(rng, n=300):
    """Text of many levels and of few, one column that is empty at first, a row number, and missing numbers."""
    return pd.DataFrame(
        {
            "PassengerId": np.arange(n) + 1,
            "Survived": rng.integers(2, size=n),
            "Name": [f"name {k}" for k in range(n)],
            "Sex": rng.choice(["male", "female"], n),
            "Age": np.where(rng.random(n) < 0.2, np.nan, rng.uniform(1, 80, n).round(1)),
            "Ticket": [str(rng.integers(10**5)) if k % 4 < 3 else f"PC {k}" for k in range(n)],
            "Fare": rng.uniform(5, 90, n).round(2),
            "Cabin": [f"C{k}" if k % 5 == 4 else "" for k in range(n)],
            "Embarked": rng.choice(list("SCQ"), n),
        }
    )


def houses(rng, n=300):
    """Rows that are about half words, and columns whose few words come late."""
    numbers = {f"size{k}": rng.uniform(1, 9, n).round(2) for k in range(10)}
    words = {f"kind{k}": rng.choice(["low", "mid", "high"], n) for k in range(12)}
    rare = {f"rare{k}": np.where(np.arange(n) % (23 + k) == 22, "paved", "NA") for k in range(4)}
    parcels = {"Order": np.arange(n) + 1, "parcel": [f"p{k}" for k in range(n)]}
    return pd.DataFrame(parcels | numbers | words | rare | {"sold": rng.integers(2, size=n)})


@pytest.mark.parametrize(
    ("table", "given"),
    [(passengers, ""), (passengers, "dataset.label=Survived"), (houses, ""), (houses, "dataset.label=sold")],
)
@pytest.mark.usefixtures("posix_advice")
def test_the_suggested_settings_work_when_pasted(cli, table, given):
    table(np.random.default_rng(0)).to_csv("a.csv", index=False)
    line = f"--dry-run dataset=file dataset.path=a.csv {given}".split()
    code, output = cli(line)
    offers = re.findall(r"(?:'?dataset\.\w+=\S+ ?)+", output.partition("error:")[2])
    assert code == 2
    assert len(offers) >= 1
    for offer in offers:
        code, output = cli([*line, *shlex.split(offer)])
        assert code == 0, output


@pytest.mark.parametrize("hole", ["7,,21.25,0", ",15.5,21.25,0", "7,15.5,21.25,"])
def test_a_row_counter_is_refused_though_a_row_is_dropped(hole):
    Path("a.csv").write_text(Path("counter_with_hole.csv").read_text().replace("7,,21.25,0", hole))
    with pytest.raises(DataError, match="column Order looks like an ID or a row number"):
        account("a.csv", missing="drop")
