# @package _global_
figures: [figure4]
