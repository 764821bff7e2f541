name: svrg
_target_: catalyst_exp.SVRG
step_scale: 1.0
batch: 1
