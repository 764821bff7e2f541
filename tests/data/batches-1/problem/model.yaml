name: model
_target_: model.build
sigma: 0.1
