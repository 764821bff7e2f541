"""What is minimised: losses, penalties, noise, the objective F and its optimum."""
