"""What tells a kernel on disk from one whose source has changed since."""

import functools
import hashlib
import re
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"(?m)^from ((?:pde|grids|payoffs)[\w.]*) import (\([^)]*\)|.*)")
_COMPILER = "pde.compiled.dispatcher"
"""It shapes every kernel, but is not imported at the top of any file, which is where imports are sought."""


@functools.cache
def _source(module: str) -> tuple[bytes, tuple[str, ...]]:
    """A digest of one of our modules, and the names that it imports which may be modules too."""
    try:
        text = _ROOT.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except OSError:
        return b"", ()
    imported = [
        (parent + child).decode()
        for parent, names in _IMPORT.findall(text)
        for child in (b"", *(b"." + name for name in re.findall(rb"\b[a-z]\w*", names)))
    ]
    return hashlib.sha256(text).digest(), tuple(imported)


@functools.cache
def fingerprint(module: str) -> str:
    """Of a module and all that it imports, since a kernel holds the code and constants that it uses."""
    seen = {module, _COMPILER}
    waiting = list(seen)
    while waiting:
        new = set(_source(waiting.pop())[1]) - seen
        seen |= new
        waiting += new
    return hashlib.sha256(b"".join(_source(name)[0] for name in sorted(seen))).hexdigest()
