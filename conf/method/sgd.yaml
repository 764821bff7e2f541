name: sgd
_target_: catalyst_exp.SGD
step_scale: 1.0
batch: 1
