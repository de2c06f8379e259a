"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(signature: str, fast: bool = False) -> Callable[[Function], Function]:
    """Compile for `signature` on import, or load the result from the disk cache.

    Nothing is left to compile on the first call, so a node that has started does not stall.
    The cache notices changes to a kernel's own file only: kernels never call across files.
    A `fast` one may reorder its sums, and must meet no NaN, infinity or division by zero.
    """

    def compile_now(function: Function) -> Function:
        options = {"fastmath": True, "error_model": "numpy"} if fast else {}
        return cast(Function, numba.njit(signature, cache=True, nogil=True, **options)(function))

    return compile_now
