"""The Numba kernels of mcengine: arrays in, arrays out. Private: any release may change them.

The modules here are what callers need before they simulate, and never import Numba. Those in the
folders do, so callers import them within the function that runs a kernel.
"""
