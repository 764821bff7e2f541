name: poisson_lasso
_target_: poisson_lasso.build
weight: 0.01
free: 0
