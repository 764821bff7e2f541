name: l1
_target_: catalyst_exp.L1
weight: 1.0e-4
