"""Compiled loops over arrays: masks, inner steps and full passes. Nothing here is public."""
