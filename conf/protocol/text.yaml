# What the paper's text says.
name: text
dropout: gradient
kappa: L/n-mu
schedule:
  start: 30
  factor: 1
x_axis: passes
