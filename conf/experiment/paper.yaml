# @package _global_
figures: [figure1, figure2, figure3, figure4, figure5, figure6, figure7, figure8, figure9, figure10]
