defaults:
  - _catalyst
  - _self_

name: cat-ista
inner:
  _target_: catalyst_exp.ISTA
