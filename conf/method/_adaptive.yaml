# What every adacat- method shares.
_target_: catalyst_exp.AdaptiveCatalyst
kappa: auto  # L/n, and L/4n for SDCA
extrapolate: true
strongly_convex: true
