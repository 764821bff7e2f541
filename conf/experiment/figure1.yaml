# @package _global_
figures: [figure1]
