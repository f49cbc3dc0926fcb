"""unhum's methods as the scoreboard runs them: with no hints, and with their defaults."""

from collections.abc import Callable

import numpy as np

from unhum import api
from unhum.compute.arrays import Array

Clean = Callable[[Array, float], Array]  # from x[channel, sample] and its rate, to the cleaned x

# The methods that the scoreboard has targets for, and whether each is causal. A causal method is
# compared with causal peers only.
IS_CAUSAL = {"auto": False, "track": True}


def unhinted(method: str) -> Clean:
    return lambda x, fs: np.asarray(api.clean(x, fs, method=method))
