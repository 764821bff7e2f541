import pytest

from catalyst_exp.drawing.text import as_meant, wrapped


@pytest.mark.parametrize("text", [r"SVRG, $\eta = 1/3L$", "10$^{-3}$", "$2^k$ and $x$", r"\$5", "plain"])
def test_tex_is_left_as_it_is(text):
    assert as_meant(text) == text


@pytest.mark.parametrize("text", ["from $5 to 10% of $20", "$5 to $20", r"$\nosuch$"])
def test_other_dollar_signs_stay_dollar_signs(text):
    assert as_meant(text) == text.replace("$", r"\$")


def test_a_line_is_not_broken_within_a_setting():
    assert wrapped("logistic, μ = 1/100n", 14) == "logistic,\nμ = 1/100n"
