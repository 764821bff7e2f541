# What every cat- method shares.
_target_: catalyst_exp.Catalyst
kappa: ${protocol.kappa}
algorithm: 1
warm_start: auto  # y where there is no penalty, else x
stage_epochs: null
extrapolate: true
strongly_convex: true
schedule:
  _target_: catalyst_exp.StageDecay
  start: ${protocol.schedule.start}
  factor: ${protocol.schedule.factor}
  by: ${protocol.schedule.by}
