# @package _global_
figures: [ablation]
