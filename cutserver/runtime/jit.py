"""The ways in which this package compiles a function, and where the machine code is kept.

`kernel` is called from Python. `helper` and `inline` are called from compiled code only. None of them allocates or
counts references: the caller owns every buffer. There is no fastmath, since validity rests on IEEE rounding.

This file leans on private parts of numba, so pyproject.toml holds numba to one minor version. The gain of each is
beside it. Under NUMBA_DISABLE_JIT=1 none of them is used, and kernels run as plain Python for a debugger.
"""

import hashlib
import pickle
import re
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core import config, types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import register_jitable

from cutserver.runtime.store import SHIPPED, STORE
from cutserver.runtime.targets import own_target, shipped_targets

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from cutserver((?:\.\w+)+) import (\([^)]*|.*)", re.MULTILINE)
# Left on, "_nrt" counts each array of a named tuple in and out of every helper, which doubles the time of a call.
_FLAGS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class Use(NamedTuple):
    module: str
    name: str
    signature: tuple[Any, ...]


KERNELS: dict[tuple[str, str], Any] = {}  # numba's dispatchers, by module and name
USES: dict[tuple[str, str], Use] = {}  # the first of each kernel that has run as plain Python


@cache
def fingerprint(source: Path) -> str:
    """A hash of a module and of all that it imports from this package.

    numba notices a change in a kernel's own file only, so each module's cache folder is named by this. Compiled code
    must therefore be imported as `from cutserver.a.b import name`.
    """
    text = source.read_text(encoding="utf-8")
    digest = hashlib.sha256(f"{text}{config.BOUNDSCHECK}".encode())
    for module, names in _IMPORT.findall(text):
        path = _PACKAGE.joinpath(*module.split(".")[1:])
        candidates = [path.with_suffix(".py"), path / "__init__.py"]
        candidates += [path / f"{name}.py" for name in re.findall(r"\w+", names)]
        for imported in candidates:
            if imported != source and imported.is_file():
                digest.update(fingerprint(imported).encode())
    return digest.hexdigest()[:16]


class _Stored(NullCache):
    """Takes the place of numba's cache, which fails the call when a file is damaged or cannot be written.

    That would also compile again if the source's time has changed, as it does in an image's layers or a new checkout.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._code = function.__code__
        source = Path(self._code.co_filename)
        self._stem = f"{source.stem}-{fingerprint(source)}/{function.__name__}"

    def _name(self, signature: Any, target: str) -> str:
        key = repr((self._code.co_firstlineno, [str(kind) for kind in signature], target))
        return f"{self._stem}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        shipped = (SHIPPED.load(self._name(sig, target)) for target in shipped_targets())
        data = next(filter(None, shipped), None) or STORE.load(self._name(sig, own_target()))
        return data and CompileResult._rebuild(target_context, *pickle.loads(data))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:  # addresses, which mean nothing to another process
            STORE.save(self._name(sig, own_target()), dumps(cres._reduce()))


def _interpreted(function: _Function) -> _Function:
    """The function with compiled code's arithmetic, in which overflow and division by zero raise nothing."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*(np.float64(each) if type(each) is float else each for each in arguments))

    return cast(_Function, call)


def _noting_its_use(function: _Function, place: tuple[str, str]) -> _Function:
    def call(*arguments: Any) -> Any:
        if place not in USES:
            USES[place] = Use(*place, tuple(map(numba.typeof, arguments)))
        return function(*arguments)

    return cast(_Function, call)


def new_records(count: int, kind: np.dtype) -> Any:
    """Records whose fields a kernel reads as attributes, not yet filled."""
    return np.empty(count, np.dtype((np.record, kind)) if config.DISABLE_JIT else kind)


def new_record(kind: np.dtype) -> Any:
    """A zeroed record whose fields a kernel reads as attributes. Python reads them by name, and `.base[0]` is all."""
    return np.zeros(1, np.dtype((np.record, kind)) if config.DISABLE_JIT else kind)[0]


def kernel(function: _Function) -> _Function:
    """Compile for one signature, that of the first call, and release the GIL while it runs.

    Later calls skip numba's type dispatch, which would make a call on ten products 1.5 times as slow. Under
    NUMBA_BOUNDSCHECK=1 they go through it, and a second signature is an error.
    """
    place = function.__module__, function.__name__
    if config.DISABLE_JIT:
        return _noting_its_use(_interpreted(function), place)
    dispatcher = KERNELS[place] = numba.njit(nogil=True, **_FLAGS)(function)
    dispatcher._cache = _Stored(function)

    entry: Callable[..., Any]

    def first(*arguments: Any) -> Any:
        nonlocal entry
        signature = tuple(map(numba.typeof, arguments))
        compiled = dispatcher.compile(signature)
        if len(dispatcher.signatures) > 1:
            raise TypeError(f"{function.__name__} was called with a second signature: {signature}")
        entry = checked if config.BOUNDSCHECK else compiled
        return compiled(*arguments)

    def checked(*arguments: Any) -> Any:
        result = dispatcher(*arguments)
        if len(dispatcher.signatures) > 1:
            raise TypeError(f"{function.__name__} was called with a second signature: {dispatcher.signatures[-1]}")
        return result

    entry = first
    return cast(_Function, lambda *arguments: entry(*arguments))


def _inner(function: _Function, forceinline: bool) -> _Function:
    if config.DISABLE_JIT:
        return _interpreted(function)
    dispatcher = numba.njit(no_cpython_wrapper=True, forceinline=forceinline, **_FLAGS)(function)
    template = dispatcher.get_call_template

    def widened(argument: Any) -> Any:
        return types.int64 if isinstance(argument, types.Integer) else types.unliteral(argument)

    # Left alone, numba compiles a function anew for each constant and each integer width that it is called with.
    # That adds about a tenth to the first start.
    dispatcher.get_call_template = lambda arguments, keywords: template(tuple(map(widened, arguments)), keywords)
    return cast(_Function, dispatcher)


def helper(function: _Function) -> _Function:
    return _inner(function, forceinline=False)


def inline(function: _Function) -> _Function:
    return _inner(function, forceinline=True)


def anywhere(function: _Function) -> _Function:
    """A small function that both Python and compiled code call."""
    return cast(_Function, register_jitable(**_FLAGS)(function))
