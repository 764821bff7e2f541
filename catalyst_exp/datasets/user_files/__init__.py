"""A user's own file: reading it, and deciding what each of its columns is."""
