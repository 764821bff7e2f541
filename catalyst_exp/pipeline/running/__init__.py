"""Running jobs, in this process or through a launcher."""
