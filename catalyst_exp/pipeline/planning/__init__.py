"""From composed configs to checked jobs, and to what is left of them to do."""
