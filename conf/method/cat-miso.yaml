defaults:
  - _catalyst
  - _self_

name: cat-miso
inner:
  _target_: catalyst_exp.MISO
  shuffle: true
