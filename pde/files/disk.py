"""Reading text in any common encoding, and writing files whole or not at all."""

import codecs
import contextlib
import difflib
import glob
import os
import re
import shutil
import sys
import tempfile
import uuid
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from pde.base import checks
from pde.base.errors import InputError, warn

PathLike = str | os.PathLike[str]
PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
STANDARD_INPUT = "standard input"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
BLOCK = 1 << 20
"""Bytes read at a time."""
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LONGEST_STEM = 200
"""Bytes, so that a draft's name stays within the 255 that file systems allow."""


def _expanded(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError("file", f"got {checks.shown(path)}; give a path")
    return Path(path).expanduser()


def existing(path: object) -> Path:
    found = _expanded(path)
    if os.path.isdir(found):
        raise InputError(str(path), "this is a folder; name a file")
    if not os.path.isfile(found):
        listable = os.access(found.parent, os.R_OK) and found.parent.is_dir()
        siblings = os.listdir(found.parent) if listable else []
        close = difflib.get_close_matches(found.name, siblings, n=1, cutoff=0.8)
        mend = f"did you mean {close[0]!r}?" if close else "check the path"
        raise InputError(str(path), f"no such file; {mend}")
    if not os.access(found, os.R_OK):
        raise InputError(str(path), "it cannot be read; check its permissions")
    return found


def is_hdf5(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE


class StandardInput:
    """A copy of it, as it can itself be read only once. The copy lasts as long as this object."""

    def __init__(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.close = weakref.finalize(self, folder.cleanup)
        self.path = Path(folder.name, STANDARD_INPUT)
        with open(self.path, "wb") as copy:
            shutil.copyfileobj(sys.stdin.buffer, copy)


@contextlib.contextmanager
def readable(source: object) -> Iterator[tuple[Path, str]]:
    """A file that can be read many times, and its name. For `-`, that is a copy of standard input."""
    if isinstance(source, StandardInput):
        yield source.path, STANDARD_INPUT
    elif str(source) == "-":
        with contextlib.closing(StandardInput()) as copy:
            yield copy.path, STANDARD_INPUT
    else:
        yield (path := existing(source)), str(path)


def encoding_of(path: Path, encoding: str | None = None) -> str:
    """The whole file is checked against it, so that no read fails part-way."""
    try:
        name = codecs.lookup(encoding).name if encoding else _detect(path)
        bad_byte = _first_bad_byte(path, name)
    except (LookupError, TypeError):
        raise InputError("encoding", f"unknown name {encoding!r}; give one such as utf-8 or cp1252") from None
    if bad_byte is not None:
        raise InputError(str(path), f"it is not {name} text (see byte {bad_byte:,}); save it again as UTF-8")
    return "utf-8-sig" if name == "utf-8" else name


def _detect(path: Path) -> str:
    with open(path, "rb") as file:
        head = file.read(4096)
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    if head.count(0) > len(head) / 4:  # every other byte of Latin text in UTF-16
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if (bad_byte := _first_bad_byte(path, "utf-8")) is None:
        return "utf-8"
    if 0 in head:
        raise InputError(str(path), "it is not a text file; save it as UTF-8 text")
    with open(path, "rb") as file:
        file.seek(max(bad_byte - 32768, 0))
        sample = file.read(65536)
    text = sample.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", text)) > 2 * text.count("\ufffd"):
        return "utf-8"  # with a stray byte, which the caller reports
    # Western text seldom has four accented letters in a row; other alphabets always do.
    if not re.search(rb"[\xa1-\xff]{4}", sample) and _first_bad_byte(path, "cp1252") is None:
        warn(f"{path}: not UTF-8, so it is read as Windows-1252")
        return "cp1252"
    from charset_normalizer import from_bytes

    if (guess := from_bytes(sample).best()) is None:
        return "utf-8"
    choice = f"it is read as {guess.encoding}, the likeliest; --encoding sets another"
    warn(f"{path}: neither UTF-8 nor Windows-1252, so {choice}")
    return guess.encoding


def _first_bad_byte(path: Path, encoding: str) -> int | None:
    """Where the first byte is that does not fit the encoding."""
    decoder = codecs.getincrementaldecoder(encoding)()
    done = 0
    with open(path, "rb") as file:
        while True:
            block = file.read(BLOCK)
            try:
                decoder.decode(block, final=not block)
            except UnicodeError as error:
                return done + int(getattr(error, "start", 0))
            if not block:
                return None
            done += len(block)


def writable(path: PathLike, suffixes: tuple[str, ...] = ()) -> Path:
    """Refuse, before any work is done, a path that could not be written."""
    target = _expanded(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(str(path), f"unknown format; end the name with one of: {', '.join(suffixes)}")
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(str(path), "this is a folder or a device; name a file")
    if not os.path.isdir(target.parent):
        raise InputError(str(path), f"there is no folder {target.parent}; create it first")
    if not os.access(target.parent, os.W_OK):
        raise InputError(str(path), "its folder cannot be written to; choose another")
    return target


def check_replaceable(path: PathLike, overwrite: bool, is_ours: Callable[[Path], bool]) -> None:
    target = writable(path)
    if target.exists() and target.stat().st_size and not overwrite and not is_ours(target):
        mend = "choose another name, or ask to overwrite it (--overwrite, or overwrite=True)"
        raise InputError(str(path), f"it exists and option-pde did not write it; {mend}")


@contextlib.contextmanager
def failing_clearly(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = f"it could not be written ({error.strerror or error}); nothing was changed"
        raise InputError(str(path), problem) from error


def _lock(file: BinaryIO) -> bool:
    """Whether nobody else holds the file. The system lets go when the holder dies, however it dies."""
    if sys.platform != "win32":  # where a file that is open cannot be deleted anyway
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


def _clear_drafts(stem: Path) -> None:
    """Those that killed runs left."""
    for draft in stem.parent.glob(f"{glob.escape(stem.name)}.{'[0-9a-f]' * 8}.part"):
        with contextlib.suppress(OSError):
            with open(draft, "r+b") as file:
                abandoned = _lock(file)
            if abandoned:
                draft.unlink()


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """An open draft, `NAME.1234abcd.part`, that takes the place of `path` only if the block succeeds."""
    target = Path(os.path.realpath(writable(path)))
    stem = target.with_name(os.fsdecode(os.fsencode(target.name)[:_LONGEST_STEM]))
    draft = stem.with_name(f"{stem.name}.{uuid.uuid4().hex[:8]}.part")
    _clear_drafts(stem)
    try:
        with failing_clearly(path):
            with open(draft, "x+b") as file:
                _lock(file)
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
