defaults:
  - _catalyst
  - _self_

name: cat-svrg
anchor: sampled  # or pooled, or expected; it goes to the inner method
sampling: uniform  # or importance; it goes to the inner method
inner:
  _target_: catalyst_exp.SVRG
