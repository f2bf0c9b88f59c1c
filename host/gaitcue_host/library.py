"""The one place that imports PYNQ."""

import warnings

from gaitcue.errors import require_extra

require_extra("pynq")
with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # its own use of deprecated libraries
    import pynq
    import pynq.lib.dma
    import pynq.pl_server.global_state

__all__ = ["pynq"]
