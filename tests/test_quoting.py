from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from catalyst_exp.pipeline.config.overrides import parse
from catalyst_exp.quoting import hydra_string


@given(st.text(st.sampled_from("a1 ,'\"\\${}[]=:é") | st.characters(categories=["L", "P", "S"]), min_size=1))
def test_quoted_text_comes_back_from_hydra_as_it_was(text):
    assert OmegaConf.create({"key": parse(f"key={hydra_string(text)}").value()}).key == text
