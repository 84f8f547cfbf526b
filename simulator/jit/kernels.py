"""A kernel as Python sees it: it is loaded, or put off and run as plain Python, or compiled."""

import dis
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from types import CodeType, FunctionType
from typing import Any

import numpy as np
from numba.core.registry import CPUDispatcher
from numba.cpython.unsafe.numbers import trailing_zeros

from simulator.jit import helpers, telling
from simulator.jit.cache import KernelCache, cache_folder
from simulator.jit.pipeline import OPTIONS, EntryCompiler, Inner

Signature = tuple[Any, ...]

PLAIN_SIZE = 2_000
"""The longest array that plain Python is given, since a call cannot be broken off."""
PLAIN_S = 1.0
"""How long a kernel runs as plain Python before it is compiled. Other cores start at a quarter."""

in_python: dict[Any, Callable[..., Any]] = {
    trailing_zeros: lambda word: type(word)((int(word) & -int(word)).bit_length() - 1)
}
"""What stands for each intrinsic in plain Python."""


class Kernel(CPUDispatcher):
    waited_s = 0.0
    """The time that this process has lost to kernels that were not in the cache."""

    def __init__(self, function: Any, may_be_plain: bool = False) -> None:
        super().__init__(function, {}, dict(OPTIONS), EntryCompiler)
        self.may_be_plain, self._plain_s = may_be_plain, 0.0
        self._is_kept = cache_folder(function.__module__.rpartition(".")[0]) is not None
        if self._is_kept:
            self._cache = KernelCache(function)

    def __reduce__(self) -> str:
        return str(self.__name__)

    @cached_property
    def _inner(self) -> Inner:
        return Inner(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        return self._inner._numba_type_

    def is_ready(self, signature: Signature) -> bool:
        """Whether it can be called without compiling."""
        return signature in self.overloads or (
            self._is_kept and self._cache.holds(signature, self.targetctx.codegen())
        )

    def is_light(self, size: int) -> bool:
        """Whether its work, on arrays of this size, is still too little to compile for."""
        if size > PLAIN_SIZE:
            return False
        # While other cores compile, going on finds the next kernels sooner than waiting would.
        return self._plain_s < PLAIN_S or (self._plain_s < 3 * PLAIN_S and helpers.at_work() > 0)

    def put_off(self, signature: Signature) -> None:
        """Leave it to be compiled on another core, should the run turn out not to be tiny."""
        if self._is_kept:
            helpers.put_off.setdefault((self, signature), False)

    def _compile_for_args(self, *arguments: Any) -> Any:
        """Numba asks this for what to call, when it has nothing for these types."""
        arrays = [given for given in arguments if isinstance(given, np.ndarray)]
        if self.may_be_plain and self.is_light(max((array.size for array in arrays), default=0)):
            signature = tuple(map(self.typeof_pyval, arguments))
            if not self.is_ready(signature):
                self.put_off(signature)
                return self.plainly
        return super()._compile_for_args(*arguments)

    def compile(self, signature: Signature) -> Any:
        if self.is_ready(signature):
            return super().compile(signature)
        start = time.perf_counter()
        helpers.put_off[self, signature] = True
        helpers.start()
        try:
            with telling.compiling({k.py_func for k in self.reached()}, self._is_kept):
                if not self._is_kept:
                    return super().compile(signature)
                with self._cache.turn(wait=True):
                    return super().compile(signature)
        finally:
            Kernel.waited_s += time.perf_counter() - start

    def fill_cache(self, signature: Signature, wait: bool = False) -> None:
        """Compile it, unless that is done or another process is at it and we will not wait."""
        with self._cache.turn(wait) as is_ours:
            if is_ours and not self.is_ready(signature):
                super().compile(signature)

    def _named(self) -> dict[str, Any]:
        scope = self.py_func.__globals__
        return {name: scope[name] for name in _names(self.py_func.__code__) if name in scope}

    def reached(self) -> set["Kernel"]:
        """Itself, and the kernels that are compiled into it."""
        found, waiting = {self}, [self]
        while waiting:
            new = {v for v in waiting.pop()._named().values() if isinstance(v, Kernel)} - found
            found |= new
            waiting += new
        return found

    @cached_property
    def _plain(self) -> Callable[..., Any]:
        scope = dict(self.py_func.__globals__)
        for name, value in self._named().items():
            if callable(value):
                scope[name] = (
                    value._plain if isinstance(value, Kernel) else in_python.get(value, value)
                )
        return FunctionType(self.py_func.__code__, scope)

    def plainly(self, *arguments: Any) -> Any:
        """Run it, and the kernels that it calls, as plain Python."""
        start, busy = time.perf_counter(), time.thread_time()
        with np.errstate(all="ignore"):
            result = _boxed(self._plain(*arguments))
        self._plain_s += time.thread_time() - busy
        Kernel.waited_s += time.perf_counter() - start
        if self._plain_s > PLAIN_S / 4:
            helpers.start()
        return result


def _names(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _boxed(result: Any) -> Any:
    """With Python's numbers for numpy's, as compiled code returns them."""
    if isinstance(result, tuple):
        return tuple(map(_boxed, result))
    return result.item() if isinstance(result, np.generic) else result
