import re
import runpy
import shlex
from dataclasses import fields

import pytest
import yaml
from omegaconf import OmegaConf

from catalyst_exp.datasets.settings import FileSettings, SyntheticSettings
from catalyst_exp.pipeline.config.schema import CONF, METHOD_DEFAULTS, Config
from tests.helpers import ROOT
from tests.test_docstrings import PUBLIC

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def run_python(page, folder):
    (folder / "example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    assert "assert" in blocks(page, "python")[-1]
    runpy.run_path(str(folder / "example.py"), run_name="__main__")


@pytest.mark.parametrize(
    "page",
    [
        *("README", "docs/library", "docs/own-method", "docs/estimators", "docs/analysis"),
        pytest.param("docs/any-model", marks=pytest.mark.frameworks),
    ],
)
def test_examples_in_the_docs_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_python(f"{page}.md", tmp_path)


@pytest.mark.frameworks
def test_the_pytorch_loop_of_the_readme_runs():
    (code,), names = blocks("README.md", "py"), {}
    exec(code, names)
    assert names["loss"] < 0.1


def test_the_tutorial_runs(cli, tmp_path):
    for block in blocks("docs/tutorial.md", "sh"):
        program, *arguments = shlex.split(block)
        arguments += ["seeds=2"] if program == "catalyst-exp" else []  # further seeds only repeat the work
        assert cli(arguments, {"catalyst-exp": "run", "catalyst-figures": "figures"}[program])[0] == 0
    run_python("docs/tutorial.md", tmp_path)
    ignored_by_git = {"data", "outputs"}
    assert {path.name for path in tmp_path.iterdir()} == {"example.py", *ignored_by_git}


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^   (?:compiled\.)?(\w+)$", (ROOT / "docs/reference.rst").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted([*PUBLIC, "CatalystOptimizer"])


def keys_of(config, prefix=""):
    for key, value in config.items():
        if isinstance(value, dict):
            yield from keys_of(value, prefix if key == "inner" else f"{prefix}{key}.")
        elif key not in ("name", "defaults", "_target_"):
            yield prefix + key


def test_the_reference_has_every_config_key():
    keys = {field.name for field in fields(Config)}
    for settings in (SyntheticSettings, FileSettings):
        keys |= set(keys_of(OmegaConf.to_container(OmegaConf.structured(settings)), "dataset."))
    for group in ("method", "penalty", "restart", "protocol"):
        keys |= {key for path in CONF.glob(f"{group}/*.yaml") for key in keys_of(load(path), f"{group}.")}
    keys |= set(keys_of(METHOD_DEFAULTS, "method."))
    described = re.findall(r"`([\w.]+)[`=]", (ROOT / "docs/configuration.md").read_text("utf-8"))
    assert keys - set(described) == set()


def load(path):
    return yaml.safe_load(path.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
