name: acc-svrg
_target_: catalyst_exp.AccSVRG
step_scale: 1.0
