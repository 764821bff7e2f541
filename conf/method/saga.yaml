name: saga
_target_: catalyst_exp.SAGA
step_scale: 1.0
batch: 1
