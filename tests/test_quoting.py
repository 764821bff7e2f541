import pytest
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from catalyst_exp.pipeline.config.overrides import parse
from catalyst_exp.quoting import hydra_string, setting, shell_word


@given(st.text(st.sampled_from("a1 ,'\"\\${}[]=:é") | st.characters(categories=["L", "P", "S"]), min_size=1))
def test_quoted_text_comes_back_from_hydra_as_it_was(text):
    assert OmegaConf.create({"key": parse(f"key={hydra_string(text)}").value()}).key == text


@pytest.mark.parametrize(
    ("value", "word"),
    [
        ("age", "k=age"),
        (["id", "blood type"], "\"k=[id,'blood type']\""),
        ("R&D", "\"k='R&D'\""),
        ("it's", '"k=""it\'s"""'),
    ],
)
def test_advice_on_windows_is_in_the_quotes_of_its_shells(monkeypatch, value, word):
    monkeypatch.setattr("sys.platform", "win32")
    assert setting("k", value) == word


def test_a_last_backslash_does_not_escape_the_quote_on_windows(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    assert shell_word("C:\\my data\\") == '"C:\\my data\\\\"'
