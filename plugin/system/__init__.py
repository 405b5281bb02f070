"""Read a net once, and turn it and a set of designs into what the engine runs."""
