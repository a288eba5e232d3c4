"""Checks that take too long for the tests. Each is run as a module."""
