defaults:
  - _catalyst
  - _self_

name: cat-sdca
inner:
  _target_: catalyst_exp.SDCA
  shuffle: true
