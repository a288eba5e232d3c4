"""The kernels behind the max-t and T²max distributions."""
