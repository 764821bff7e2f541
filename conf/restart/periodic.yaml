name: periodic
_target_: catalyst_exp.PeriodicRestart
period: null  # in epochs; null takes it from the constant and the order
constant: 4.0
order: 2.0
