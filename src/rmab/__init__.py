"""Finite-state restless multi-armed bandits: indexability, Whittle indices and policies.

The public names are listed in `__init__.pyi`. Each loads on first use, so that importing the
package costs nothing.
"""

import lazy_loader

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
