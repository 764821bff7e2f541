name: apg
_target_: catalyst_exp.AcceleratedGradient
kappa: auto
strongly_convex: true
extrapolate: true
batch: 1
