name: ista
_target_: catalyst_exp.ISTA
step_scale: 1.0
batch: 1
