name: halving
_target_: catalyst_exp.HalvingRestart
by: step  # or batch
period: null  # in epochs; null takes it from the method's rate
warm_up: null
