defaults:
  - _catalyst
  - _self_

name: cat-svrg
inner:
  _target_: catalyst_exp.SVRG
