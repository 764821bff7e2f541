name: l1
_target_: catalyst_exp.L1
weight: 1.0e-4
fraction: null  # in place of the weight: its share of the least weight that gives x = 0
positive: false
