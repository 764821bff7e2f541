name: sdca
_target_: catalyst_exp.SDCA
shuffle: true
