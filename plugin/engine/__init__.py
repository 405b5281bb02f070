"""One time step of a hybrid system, written once and run on floats or on vector lanes."""
