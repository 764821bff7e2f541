# Bare messages on standard error, without the launchers' lists of jobs.
defaults:
  - default

formatters:
  simple:
    format: "%(message)s"
handlers:
  console:
    stream: ext://sys.stderr
root:
  level: WARNING
