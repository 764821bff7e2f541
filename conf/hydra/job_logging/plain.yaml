# Hydra's default, but bare messages on standard error, which leaves standard output to the results.
defaults:
  - default

formatters:
  bare:
    format: "%(message)s"
handlers:
  console:
    formatter: bare
    stream: ext://sys.stderr
  file:
    encoding: utf-8
    errors: backslashreplace
