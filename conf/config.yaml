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

loss: logistic  # or squared_hinge, multinomial, squared, huber, or your_module.your_loss
huber_threshold: 1.0
mu: 1/100n  # 1/Kn, or a number >= 0
delta: 0  # the dropout rate, in [0, 1)
intercept: false

seeds: 5  # a count, or a list
epochs: 180
passes: null  # a number of passes over the data, which ends a run in place of the epochs
stop_gap: null  # a gap, such as 1e-8, at which a run ends early
eval_every: 1
metrics: []  # more to record at each evaluation: nonzeros, or your_module.your_function

evaluation: auto  # how F is computed under feature dropout: auto, expansion, exact or sampled
masks: 5  # for each sample, where F is sampled
optimum: solve  # or best_seen: the least value in any run
best: null  # a method's swept key, such as method.step_scale, or a list of them: show only each method's best values
best_by: epochs  # or passes or seconds: the budget on which those values are compared
noise_limit: false  # under noise, show the least gap that a number of passes allows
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
      Run optimisation methods on a linear model, and draw how far each is from the optimum after every epoch.

      Usage: catalyst-exp [-m] [--dry-run] [--config-dir FOLDER] [key=value ...]
      Example: catalyst-exp -m dataset=gene delta=0.1

        -m             sweep: run each combination of values such as mu=1/10n,1/100n, on all cores
        --dry-run      say what is finished and what is left, and run nothing
        --config-dir   a folder with your own methods, penalties, problems or experiments
        --cfg job      show every key, with its value

      == Main keys ==
        dataset=gene       the data. For a file of your own: dataset=file dataset.path=mine.csv
        dataset.holdout=0  the share of the rows that is set aside, to measure a test error on
        loss=logistic      or squared_hinge; for real targets, squared or huber
        mu=1/100n          the weight of the ridge penalty: a number, or 1/Kn for 1/(K*n) on n samples
        delta=0            the dropout rate: the chance that a feature is zeroed, each time it is read
        intercept=false    whether the model has one
        method=cat-svrg    cat- means accelerated by Catalyst. Under -m, the paper's methods by default
        seeds=5            the number of runs that are averaged
        epochs=180         the length of a run. An epoch is n steps
        passes=null        or its length in passes over the data, which is fairer to compare by
        experiment=NAME    the runs of one of the paper's figures, or with paper those of all
        output_dir=outputs where results go. The same command again computes only what is missing
    footer: |
      See also catalyst-figures, catalyst-status and catalyst-get-data, and --hydra-help for Hydra's own flags.
    template: |
      ${hydra.help.header}
      == Options of each group ==
      $APP_CONFIG_GROUPS
      == Config ==
      $CONFIG
      ${hydra.help.footer}
