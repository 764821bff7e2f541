"""A job, and the objects that it stands for. Both planning and running build those."""
