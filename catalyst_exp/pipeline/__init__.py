"""From a command line to stored results: the schema, planning, running and launching jobs."""
