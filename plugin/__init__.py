"""Dispatch and sizing of hybrid energy systems on pandapower and pandapipes nets."""

import lazy_loader

__version__ = "0.1.0"

# Names are imported on first use, so that the command line answers at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
