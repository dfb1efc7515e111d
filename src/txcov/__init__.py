"""Choose a MIMO transmitter's covariance slot by slot, from inaccurate or late channel reports.

``__init__.pyi`` lists the public interface. Each name is imported on first use, so that ``txcov --help`` does not
wait for the compiler.
"""

import lazy_loader

from txcov._pickles import alias_moved_modules as _alias_moved_modules

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_alias_moved_modules()
