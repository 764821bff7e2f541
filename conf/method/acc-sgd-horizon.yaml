# Corollary 3, for mu=0: kappa follows from the budget, the noise of one mini-batch and a bound on |x0 - x*|.
defaults:
  - acc-sgd
  - _self_

name: acc-sgd-horizon
horizon:
  _target_: catalyst_exp.Horizon
  iterations: 1000
  sigma: 0.1
  distance: 10.0
