"""From a command line to stored results: composing configs, planning jobs, running them, and the commands."""
