name: acc-prox-point
_target_: catalyst_exp.AcceleratedProximalPoint
kappa: auto
strongly_convex: true
extrapolate: true
