"""Every figure of runs, in two stages: `panels` turns `replicates` into named lines, and `figures` draws those."""
