# @package _global_
figures: [practical]
noise_limit: true
