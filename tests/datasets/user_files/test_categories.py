from pathlib import Path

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
