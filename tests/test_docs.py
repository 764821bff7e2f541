import re
import shlex
import subprocess
import sys

import pytest

from tests.helpers import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def run_python(page, folder):
    (folder / "example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    assert "assert" in blocks(page, "python")[-1]
    assert subprocess.run([sys.executable, "example.py"], cwd=folder, check=False).returncode == 0


@pytest.mark.parametrize("page", ["README", "docs/library", "docs/own-method", "docs/estimators", "docs/analysis"])
def test_examples_in_the_docs_run(page, tmp_path):
    run_python(f"{page}.md", tmp_path)


def test_the_tutorial_runs(cli, tmp_path):
    for block in blocks("docs/tutorial.md", "sh"):
        program, *arguments = shlex.split(block)
        assert cli(arguments, {"catalyst-exp": "run", "catalyst-figures": "figures"}[program])[0] == 0
    run_python("docs/tutorial.md", tmp_path)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
