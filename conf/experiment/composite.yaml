# @package _global_
figures: [composite]
epochs: 100
