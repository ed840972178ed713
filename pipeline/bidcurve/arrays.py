"""Array types, and the one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

_F = TypeVar("_F", bound=Callable[..., Any])


def compiled(function: _F) -> _F:
    """Compile with numba, cached on disk.

    The GIL is released, so threads spread the work over cores. numba's own `parallel=True` is avoided,
    because its default threading layer aborts the process when two threads enter it.
    """
    import numba

    return cast(_F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def compiled_fast(function: _F) -> _F:
    """Like `compiled`, but sums may be reordered, which lets them vectorise. NaN and inf still work."""
    import numba

    flags = {"reassoc", "contract", "arcp", "nsz"}
    return cast(_F, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function))
