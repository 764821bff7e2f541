defaults:
  - _catalyst
  - _self_

name: cat-sarah
inner:
  _target_: sarah_compiled.SARAH
