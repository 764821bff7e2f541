# On the expected objective, which is more than the paper's oracle gives. An epoch is one evaluation.
name: lbfgs
_target_: catalyst_exp.LBFGS
memory: 20
