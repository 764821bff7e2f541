"""A number means the same as a label, a target or a feature."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from catalyst_exp import DataError
from tests.datasets.helpers import account

pytestmark = pytest.mark.usefixtures("faults")

PRICES = [950, 1200, 2500, 800, 12_000]


@pytest.mark.parametrize(("name", "decimal"), [("price.csv", "point"), ("price_de.csv", "comma")])
def test_targets_keep_their_thousands(name, decimal):
    assert account(name, decimal=decimal, real_targets=True)[1] == PRICES


def test_targets_with_both_marks_need_no_setting():
    assert (
        account("thousands_target.csv", real_targets=True)[1]
        == pd.read_csv("thousands_target.csv", thousands=",").target.tolist()
    )


@pytest.mark.parametrize("place", ["a file of labels", "an array of text", "libsvm"])
def test_labels_held_apart_are_parsed_as_a_table_is(place):
    texts, X = [f"{price:,}" for price in PRICES], np.full((5, 2), 2)
    np.savez("a.npz", X=X, y=texts)
    Path("y.txt").write_text("\n".join(texts))
    Path("a.libsvm").write_text("".join(f"{text} 1:2 2:2\n" for text in texts))
    name = "a.libsvm" if place == "libsvm" else "a.npz"
    options = {"real_targets": True, "labels_path": "y.txt" if place == "a file of labels" else None}
    with pytest.raises(DataError, match="1,200 may be a decimal or thousands"):
        account(name, **options)
    assert account(name, decimal="point", **options)[1] == PRICES


def test_classes_with_decimal_commas_are_ordered_as_numbers():
    Path("a.csv").write_text("a;y\n1;9,5\n3;10,5\n2;9,5\n")
    assert account("a.csv")[1] == [-1, 1, -1]
    assert account("a.csv", positive="9,5")[1] == account("a.csv", positive=9.5)[1] == [1, -1, 1]
