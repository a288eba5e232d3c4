"""Max-t by a randomly shifted lattice rule."""
