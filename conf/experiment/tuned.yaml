# @package _global_
figures: [tuned]
passes: 100
seeds: 3  # that are reported. The settings are chosen on another
noise_limit: true
keep_states: false
