"""Finding a mode of the posterior."""
