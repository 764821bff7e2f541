# What drew the published figures.
name: figures
dropout: features
kappa: auto  # each inner method's own: L/5n for SVRG and SAGA
schedule:
  start: 25
  factor: 10
x_axis: epochs
