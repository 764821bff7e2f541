"""The paper's Algorithms 1 and 2, their surrogates, and its restart schemes."""
