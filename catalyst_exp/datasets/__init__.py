"""Where data comes from: the named datasets, users' files, and the cache of prepared rows."""
