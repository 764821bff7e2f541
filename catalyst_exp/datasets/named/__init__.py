"""The datasets that have a name in conf/: the paper's, their stand-ins, and how to get each."""
