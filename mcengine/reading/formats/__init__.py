"""From a file to a sheet, with one module for each kind of file."""
