defaults:
  - schema
  - _launching
  - _self_
  - dataset: gene
  - method: cat-svrg  # under -m, with no method named, the six methods of the paper's figures are swept
  - problem: linear
  - penalty: none
  - restart: none
  - protocol: figures
  - experiment: null

loss: logistic  # or squared_hinge, squared, huber, or your_module.your_loss
huber_threshold: 1.0
mu: 1/100n  # 1/Kn, or a number >= 0
delta: 0  # the dropout rate, in [0, 1)
intercept: false

seeds: 5  # a count, or a list
epochs: 180
eval_every: 1

evaluation: auto  # how F is computed under feature dropout: auto, expansion, exact or sampled
masks: 5  # for each sample, where F is sampled
optimum: solve  # or best_seen: the least value in any run
best: null  # a swept key, such as method.step_scale: show only each method's best value of it
with_study: false  # draw the bundled curves of the same problem beside these runs

name: null  # of the folder under output_dir/by-sweep that keeps this sweep's figures and table
data_dir: data
output_dir: outputs
checkpoint_seconds: 30
keep_states: true  # of finished runs, so that more epochs can go on from them
dry_run: false

hydra:
  run:
    dir: ${output_dir}/sweeps/${now:%Y%m%d-%H%M%S-%f}
  sweep:
    dir: ${output_dir}/sweeps/${now:%Y%m%d-%H%M%S-%f}
  help:
    app_name: catalyst-exp
    header: |
      Usage: catalyst-exp [-m] [--dry-run] [--config-dir FOLDER] [key=value ...]
      Example: catalyst-exp -m dataset=gene delta=0.1
