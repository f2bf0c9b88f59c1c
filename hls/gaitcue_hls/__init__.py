"""gaitcue's hls4ml extension. Installing it adds the back ends `GaitcueRTL` and `GaitcueVitis`."""

from gaitcue.errors import require_extra

require_extra("graph")

# First, because importing hls4ml loads this package's plug-in, which imports the modules below.
import hls4ml  # noqa: E402, F401

from gaitcue_hls.engine import HlsEngine, simulated_hls_board  # noqa: E402
from gaitcue_hls.project import convert, model_of, quantise, write_projects  # noqa: E402

__all__ = ["HlsEngine", "convert", "model_of", "quantise", "simulated_hls_board", "write_projects"]
