# @package _global_
figures: [figure2]
