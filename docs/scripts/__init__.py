"""What writes the generated pages. `make docs` runs these from the top of the repository."""
