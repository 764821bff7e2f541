name: box
_target_: catalyst_exp.Box
lower: -1.0
upper: 1.0
