"""From any source's raw rows to scaled rows and labels, in a cache that every job maps."""
