import shutil
import subprocess

import pytest

from catalyst_exp.report.latex import write_summaries
from catalyst_exp.report.series import group
from tests.report.helpers import EPOCHS, HEADLINE, record

SERIES = group(
    [record(0.9**EPOCHS, label="[é_ж&#] κ-saga 語"), record(0.9**EPOCHS, problem=HEADLINE), record(0.8**EPOCHS)]
)


def test_each_problem_has_a_table_in_which_text_stays_text(tmp_path):
    write_summaries(tmp_path, SERIES)
    text = (tmp_path / "summary.tex").read_text("utf-8")
    assert text.count(r"\begin{tabular}") == 2
    assert r"{[}é\_ж\&\#] $\kappa$-saga 語 & 1 & 180" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize("name", ["summary", "paper"])
def test_it_compiles_alone_and_inside_a_document(tmp_path, name):
    write_summaries(tmp_path, SERIES)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{summary}\newpage x\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", name], cwd=tmp_path, capture_output=True, errors="replace", check=False
    )
    assert f"{name}.pdf ({'2 pages' if name == 'paper' else '1 page'}" in done.stdout
