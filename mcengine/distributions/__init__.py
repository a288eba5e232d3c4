"""The max-t and T²max distributions: quadrature, samplers and bounds."""
