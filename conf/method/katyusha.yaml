name: katyusha
_target_: catalyst_exp.Katyusha
step_scale: 1.0
