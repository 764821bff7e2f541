"""
A JAX model
===========

Ordinal regression: a rating from 1 to 5 tells which of four cut points a score lies above. The model's parameters are
a dictionary, and JAX gives the gradient. `~catalyst_exp.BatchProblem` takes both as one flat vector.
"""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.optimize import minimize

import catalyst_exp as ce

jax.config.update("jax_enable_x64", True)

rng, n = np.random.default_rng(0), 10_240
X = rng.standard_normal((n, 30)).cumsum(axis=1) / 3  # neighbouring columns are much alike
scores = X @ rng.standard_normal(30) / 4 + rng.logistic(size=n)
sides = np.sign(scores[:, None] - np.array([-2.0, -0.5, 0.5, 2.0]))

start, as_parameters = ravel_pytree({"weights": jnp.zeros(30), "cuts": jnp.zeros(4)})


@jax.jit
@jax.value_and_grad
def loss_and_gradient(x, rows, sides):
    parameters = as_parameters(x)
    margins = sides * ((rows @ parameters["weights"])[:, None] - parameters["cuts"])
    return jax.nn.softplus(-margins).sum(axis=1).mean()


problem = ce.BatchProblem(lambda x, i, rng: loss_and_gradient(x, X[i], sides[i]), n=n, dimension=start.size)
solution = ce.solve(problem, ce.AdaptiveCatalyst(ce.MISO()), epochs=40)
print("cut points:", as_parameters(solution.x)["cuts"].round(2))

# %%
# Each gradient that SciPy's L-BFGS asks for is one pass over the data.
values = []


def whole(x):
    value, gradient = loss_and_gradient(x, X, sides)
    values.append(float(value))
    return values[-1], np.asarray(gradient)


least = minimize(whole, start, jac=True, method="L-BFGS-B", options={"ftol": 0, "gtol": 1e-9}).fun
gaps = {"Catalyst": solution.trace.objective - least, "L-BFGS": np.minimum.accumulate(values)[:42] - least}
plt.semilogy(solution.trace.passes, gaps["Catalyst"], label="Catalyst")
plt.semilogy(gaps["L-BFGS"], label="L-BFGS")
plt.gca().set(xlabel="passes", ylabel="F − F*")
plt.legend()
plt.show()
