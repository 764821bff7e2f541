"""What our study runs: the experiments behind each figure, and the measurement of the theory's rates."""
