"""The datasets that have a name in conf/: the paper's, their substitutes, and how to get each."""
