import numpy as np
import pytest

from catalyst_exp import DataError
from catalyst_exp.report.figures import read_reference
from tests.report.helpers import REFERENCE


def test_reference_curves_are_read_as_people_save_them(tmp_path):
    (tmp_path / "a.csv").write_text(REFERENCE)
    (tmp_path / "b.csv").write_text("Curves\n" + REFERENCE.upper().replace(",", ";").replace(".", ","), "utf-16")
    expected = {("figure1", "top", "gene"): {"svrg-d": ([0, 2], [0.5, 0.25])}}
    np.testing.assert_equal(read_reference(tmp_path / "a.csv"), expected)
    np.testing.assert_equal(read_reference(tmp_path / "b.csv"), expected)
    (tmp_path / "c.csv").write_text(REFERENCE.replace("gap", "value"))
    with pytest.raises(DataError, match="no column gap"):
        read_reference(tmp_path / "c.csv")
