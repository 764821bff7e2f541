"""The solver for ℓ1, the elastic net and a box."""
