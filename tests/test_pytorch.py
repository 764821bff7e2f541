import copy
import doctest
import inspect
import io
import random

import numpy as np
import pytest

import catalyst_exp as ce
from tests.helpers import DATA
from tests.models import SELF_TUNING, Model
from tests.test_docstrings import entries

pytestmark = [pytest.mark.frameworks, pytest.mark.filterwarnings("error::RuntimeWarning")]


@pytest.fixture(autouse=True, scope="module")
def _import():
    """Here, so that collecting the other tests never loads PyTorch."""
    global torch, CatalystOptimizer
    import torch

    from catalyst_exp.pytorch import CatalystOptimizer

    torch.set_num_threads(1)


class Fit:
    """Logistic regression with an intercept, from fixed weights."""

    def __init__(self, dtype="float64", noise=0.0, groups=None, **settings):
        self.truth, self.noise, dtype = Model(), noise, getattr(torch, dtype)
        self.X, self.y = (torch.tensor(array, dtype=dtype) for array in (self.truth.X, self.truth.y))
        self.model = torch.nn.Linear(5, 1, dtype=dtype)
        torch.nn.utils.vector_to_parameters(torch.linspace(-0.3, 0.2, 6, dtype=dtype), self.model.parameters())
        params = groups(self.model) if groups else self.model.parameters()
        self.optimizer = CatalystOptimizer(params, **{"n": 300, "batch_size": 10} | settings)

    def closure(self, indices):
        rows = self.X[indices]
        rows = rows + self.noise * torch.randn_like(rows) if self.noise else rows
        return torch.nn.functional.binary_cross_entropy_with_logits(self.model(rows)[:, 0], self.y[indices])

    @property
    def x(self):
        return torch.nn.utils.parameters_to_vector(self.model.parameters()).detach().numpy()

    def after(self, epochs):
        for _ in range(epochs):
            self.loss = self.optimizer.step(self.closure)
        return self.x

    def load(self, saved):
        self.model.load_state_dict(saved["model"])
        self.optimizer.load_state_dict(saved["optimizer"])
        return self

    def saved(self):
        torch.save({"model": self.model.state_dict(), "optimizer": self.optimizer.state_dict()}, file := io.BytesIO())
        return torch.load(io.BytesIO(file.getvalue()))


def lasso_groups(model):
    return [{"params": [model.weight], "penalty": ce.L1(0.05), "weight_decay": 0.01}, {"params": [model.bias]}]


def optimum(**settings):
    model = Model()
    return ce.find_optimum(ce.LinearProblem(model.X, model.y, intercept=True, **settings)).x


@pytest.mark.parametrize(("dtype", "error"), [("float32", 1e-4), ("float64", 1e-5)])
def test_each_group_has_its_own_penalty(dtype, error):
    x, best = Fit(dtype, groups=lasso_groups).after(50), optimum(mu=0.01, penalty=ce.L1(0.05))
    np.testing.assert_allclose(x, best, atol=error)
    assert (x == 0).tolist() == (best == 0).tolist() != [False] * 6
    assert x.dtype == dtype


def test_it_makes_the_iterates_of_the_library():
    fit, model = Fit(), Model()
    model.X = np.column_stack([model.X, np.ones(300)])
    expected = ce.solve(model.problem(), SELF_TUNING, epochs=5, x0=fit.x).x
    np.testing.assert_allclose(fit.after(5), expected, atol=1e-9)


def test_a_step_returns_the_mean_loss_that_it_met():
    (fit := Fit()).after(40)
    assert fit.loss == pytest.approx(fit.closure(torch.arange(300)).item(), abs=1e-4)


def test_a_frozen_parameter_stays_as_it_is():
    fit = Fit()
    fit.model.bias.detach().zero_()
    fit.model.bias.requires_grad_(False)
    x = fit.after(40)
    assert x[-1] == 0
    assert fit.truth.value(x[:-1]) == pytest.approx(fit.truth.least(), abs=1e-9)


def test_a_parameter_that_the_loss_does_not_use_stays_as_it_is():
    unused = torch.ones(2, requires_grad=True)
    Fit(groups=lambda model: [*model.parameters(), unused]).after(3)
    assert unused.tolist() == [1, 1]


def test_the_closure_may_call_backward_itself():
    fit = Fit()

    def closure(indices):
        fit.optimizer.zero_grad()
        (loss := fit.closure(indices)).backward()
        return loss

    with torch.no_grad():
        fit.optimizer.step(closure)
    np.testing.assert_array_equal(fit.x, Fit().after(1))


def test_random_transforms_repeat_and_leave_the_users_stream_as_it_was():
    ends = []
    for seed in (1, 2):
        fit = Fit(noise=0.3)
        before = torch.manual_seed(seed).get_state()
        ends.append(fit.after(3))
        assert torch.equal(torch.get_rng_state(), before)
    np.testing.assert_array_equal(*ends)
    assert not np.array_equal(ends[0], Fit(noise=0.3, seed=1).after(3))


def test_under_noise_it_nears_the_minimum_of_the_expected_loss():
    model = Model()
    copies = np.random.default_rng(0).normal(np.tile(model.X, (300, 1)), 0.5)
    expected = ce.LinearProblem(copies, np.tile(model.y, 300), mu=1e-9, intercept=True)
    least = ce.find_optimum(expected).value
    assert expected.objective(Fit(noise=0.5).after(60)) - least < (expected.objective(optimum(mu=1e-9)) - least) / 3


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_it_resumes_bit_for_bit_through_a_file(dtype, noise):
    (first := Fit(dtype, noise, lasso_groups)).after(3)
    resumed = Fit(dtype, noise, lasso_groups).load(first.saved())
    np.testing.assert_array_equal(resumed.after(4), first.after(4))


def test_a_state_dict_is_not_changed_by_later_steps():
    (fit := Fit()).after(2)
    saved = {"model": copy.deepcopy(fit.model.state_dict()), "optimizer": fit.optimizer.state_dict()}
    expected = fit.after(2)
    for _ in range(2):
        np.testing.assert_array_equal(fit.load(saved).after(2), expected)


def test_a_deep_copy_goes_on_as_the_original():
    (fit := Fit(noise=0.3)).after(2)
    np.testing.assert_array_equal(copy.deepcopy(fit).after(2), fit.after(2))


def test_the_stored_state_of_format_1_goes_on():
    fit = Fit("float32", groups=lasso_groups).load(torch.load(DATA / "optimizer-1.pt"))
    np.testing.assert_allclose(fit.after(2), Fit("float32", groups=lasso_groups).after(5), atol=1e-4)


def test_a_state_of_a_later_format_is_refused():
    (fit := Fit()).after(1)
    saved = fit.saved()
    saved["optimizer"]["state"]["catalyst"]["format"] += 1
    with pytest.raises(ce.CatalystError, match="later release"):
        fit.load(saved)


def test_it_starts_anew_from_parameters_that_the_user_has_changed():
    (fit := Fit()).after(3)
    fit.model.load_state_dict(Fit().model.state_dict())
    np.testing.assert_array_equal(fit.after(2), Fit().after(2))


def test_the_weight_of_a_penalty_may_change_on_the_way():
    (fit := Fit(groups=lasso_groups)).after(10)
    fit.optimizer.param_groups[0]["penalty"] = ce.L1(0.01)
    np.testing.assert_allclose(fit.after(50), optimum(mu=0.01, penalty=ce.L1(0.01)), atol=1e-5)


def test_an_interruption_leaves_the_last_solution_in_the_parameters():
    fit, calls = Fit(), iter(range(10))
    before = fit.after(2)
    with pytest.raises(StopIteration):
        fit.optimizer.step(lambda indices: fit.closure(indices) + 0 * next(calls))
    np.testing.assert_array_equal(fit.x, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda loss: loss.item(), "as a tensor of one number"),
        (lambda loss: loss.repeat(3), "as a tensor of one number"),
        (lambda loss: loss.detach(), "has no gradient"),
        (lambda loss: loss * random.random(), "the closure gave two gradients.*PyTorch's own generator"),
        (lambda loss: loss * np.nan, "not finite at the start"),
    ],
)
def test_a_faulty_closure_is_refused(change, message):
    fit = Fit()
    random.seed(0)
    with pytest.raises(ce.SettingError, match=message):
        fit.optimizer.step(lambda indices: change(fit.closure(indices)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dtype": "bfloat16"}, "float32 or float64"),
        ({"penalty": 0.1}, "like L1"),
        ({"weight_decay": -1}, "weight_decay=-1"),
        ({"n": 0}, "n=0"),
        ({"groups": lambda model: [{"params": model.parameters(), "batch_size": 3}]}, "one value for all groups"),
        ({"groups": lambda model: model.requires_grad_(False).parameters()}, "requires a gradient"),
    ],
)
def test_a_wrong_setting_is_refused(settings, message):
    with pytest.raises(ce.SettingError, match=message):
        Fit(**settings).optimizer.step(print)


def test_a_hidden_layer_gets_a_warning():
    fit = Fit()
    torch.manual_seed(0)
    fit.model = torch.nn.Sequential(torch.nn.Linear(5, 8), torch.nn.Tanh(), torch.nn.Linear(8, 1)).double()
    fit.optimizer = CatalystOptimizer(fit.model.parameters(), n=300, batch_size=10)
    with pytest.warns(RuntimeWarning, match="not convex"):
        fit.after(10)


def test_its_docstring_has_its_parameters_and_an_example_that_runs():
    example = doctest.DocTestParser().get_doctest(CatalystOptimizer.__doc__, {}, "", None, None)
    assert doctest.DocTestRunner().run(example).failed == 0
    assert entries(CatalystOptimizer, "Parameters") == list(inspect.signature(CatalystOptimizer).parameters)
