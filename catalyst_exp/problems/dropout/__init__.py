"""The mean loss as an expectation over dropout masks: the ways to compute it, and the choice among them."""
