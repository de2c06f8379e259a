"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(signature: str) -> Callable[[Function], Function]:
    """Compile for `signature` on import, or load the result from the disk cache.

    Nothing is left to compile on the first call, so a node that has started does not stall.
    The cache notices changes to a kernel's own file only: kernels never call across files.
    """

    def compile_now(function: Function) -> Function:
        return cast(Function, numba.njit(signature, cache=True, nogil=True)(function))

    return compile_now
