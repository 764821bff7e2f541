name: tv
_target_: catalyst_exp.TotalVariation
weight: 1.0e-4
