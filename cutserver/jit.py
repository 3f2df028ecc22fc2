"""The three ways in which this package compiles a function, and where the machine code is kept.

`kernel` is called from Python. `helper` and `inline` are called from compiled code only. None of them allocates or
counts references: the caller owns every buffer. There is no fastmath, since validity rests on IEEE rounding.
"""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, config, types
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from cutserver((?:\.\w+)+) import", re.MULTILINE)
_FLAGS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def wanted_folder() -> Path:
    """CUTSERVER_CACHE, else the user's cache folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("CUTSERVER_CACHE") or Path(home, "cutserver"))


@cache
def cache_folder() -> Path:
    """The wanted folder or, if that cannot be written, one that lasts as long as this process."""
    folder = wanted_folder()
    if not _usable(folder):
        folder = Path(tempfile.mkdtemp(prefix="cutserver-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def fingerprint(source: Path) -> str:
    """A hash of a module and of all that it imports from this package.

    numba notices a change in a kernel's own file only, so each module's cache folder is named by this. Compiled code
    must therefore be imported as `from cutserver.a.b import name`.
    """
    text = source.read_text(encoding="utf-8")
    digest = hashlib.sha256(f"{text}{config.BOUNDSCHECK}".encode())
    for module in _IMPORT.findall(text):
        imported = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
        if imported.exists():
            digest.update(fingerprint(imported).encode())
    return digest.hexdigest()[:16]


def kernel(function: _Function) -> _Function:
    """Compile for one signature, that of the first call, and release the GIL while it runs.

    Later calls skip numba's type dispatch, which costs more than a small call itself. Under NUMBA_BOUNDSCHECK=1
    they go through it, and a second signature is an error.
    """
    source = Path(function.__code__.co_filename)
    previous, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder() / f"{source.stem}-{fingerprint(source)}")
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_FLAGS)(function)
    finally:
        config.CACHE_DIR = previous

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
    dispatcher = numba.njit(no_cpython_wrapper=True, forceinline=forceinline, **_FLAGS)(function)
    template = dispatcher.get_call_template

    def widened(argument: Any) -> Any:
        return types.int64 if isinstance(argument, types.Integer) else types.unliteral(argument)

    # Left alone, numba compiles a function anew for each constant and each integer width that it is called with.
    dispatcher.get_call_template = lambda arguments, keywords: template(tuple(map(widened, arguments)), keywords)
    return cast(_Function, dispatcher)


def helper(function: _Function) -> _Function:
    return _inner(function, forceinline=False)


def inline(function: _Function) -> _Function:
    return _inner(function, forceinline=True)


@intrinsic
def _prefetch(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address, word = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t), cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [address, word(0), word(3), word(1)],
        )

    return types.void(array, types.intp), generate


prefetch: Any = _prefetch  # a hint that array[index] will be read soon; harmless for any index
