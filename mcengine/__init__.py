"""Monte-Carlo studies and simultaneous inference for repeated measures with dropout.

The names in ``__init__.pyi`` are the whole public interface. Every module, and ``mckernels``, is
private. Each name is imported when it is first used, so that the command line starts at once.
"""

import lazy_loader

from mcengine.base.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
