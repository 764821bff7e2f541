import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import classification, not_on_windows
from tests.report.helpers import REFERENCE


def test_everything_is_redrawn_without_data(cli):
    assert cli("-m experiment=figure1 dataset=gene dataset.rows=20 epochs=3 seeds=2")[0] == 0
    for folder in ("data", "outputs/figures", "outputs/optima"):
        shutil.rmtree(folder)
    Path("published.csv").write_text(REFERENCE + "top,gene,svgr-d,1,0.3\n")
    code, output = cli("outputs --reference published.csv", "figures")
    assert code == 0
    assert "not drawn: svgr-d in figure1 top gene\n" in output
    assert {path.name for path in Path("outputs/figures").iterdir()} == {
        f"{name}.{kind}" for name in ("figure1", "figure6", "figure7", "claims") for kind in ("pdf", "png")
    }  # the others have no runs
    page = Path("outputs/report.html").read_text()
    assert all(text in page for text in ("data:image/png", "gene-4919", "substitute", "experiment=figure1", "Not run"))
    addresses = re.findall(r"""(?:src|href|url|@import)\s*[=( ]\s*["']?([^"')\s]+)""", page)
    assert {address.partition(",")[0] for address in addresses if address[0] != "#"} == {"data:image/png;base64"}
    assert "//" not in re.sub(r"base64,[\w+/=]+", "", page)
    assert len(pd.read_csv("outputs/summary.csv")) == 5
    assert not Path("data").exists()


@pytest.mark.renders
@not_on_windows("allows no such name")
def test_a_users_name_stays_text(cli):
    name = r"=1+<b>$\x_%&$"
    X, y = classification()
    np.savez(f"{name}.npz", X=X, y=y)
    assert cli(["dataset=file", f"dataset.path='{name}.npz'", "epochs=2", "seeds=1"])[0] == 0
    assert cli("--x-axis seconds", "figures")[0] == 0
    page = Path("outputs/report.html").read_text()
    assert b"/FontFile2" in next(Path("outputs/figures").glob("1-*.pdf")).read_bytes()
    assert "=1+&lt;b&gt;" in page
    assert "+<b>" not in page
    assert r"=1+\textless{}b\textgreater{}\$\textbackslash{}x\_\%\&\$" in Path("outputs/summary.tex").read_text()
    assert {pd.read_csv(f"outputs/{table}.csv").dataset[0] for table in ("curves", "summary")} == {f"'{name}"}
