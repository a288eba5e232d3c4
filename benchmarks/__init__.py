"""Every measured figure in the docs. `make bench` runs them all."""
