import re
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


def test_exponents_are_typeset(tmp_path):
    write_summaries(tmp_path, SERIES)
    text = (tmp_path / "summary.tex").read_text("utf-8")
    assert r"to $10^{-2}$" in text
    assert r"& $5.80\times10^{-9}$ &" in text


@pytest.mark.parametrize(("versions", "shown"), [(["c0ffee"], 0), (["c0ffee", "facade"], 2)])
def test_a_checksum_is_shown_only_where_two_versions_differ(tmp_path, versions, shown):
    write_summaries(tmp_path, group([record(0.9**EPOCHS, variant={"method.code": code}) for code in versions]))
    assert (tmp_path / "summary.tex").read_text("utf-8").count("code=") == shown


def test_problems_are_listed_by_the_value_of_mu(tmp_path):
    mus = ["0.5", "1/10n", "1/100n", "1/300n", "1/1000n"]
    write_summaries(tmp_path, group([record(0.9**EPOCHS, problem=("logistic", mu, 0.0)) for mu in sorted(mus)]))
    assert re.findall(r"mu\$ = ([^,]+),", (tmp_path / "summary.tex").read_text("utf-8")) == mus
