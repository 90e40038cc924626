"""Reading and writing files safely."""

import errno
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fog_env.fields import InstanceError

PathLike = str | os.PathLike[str]
MAX_FILE_BYTES = 256 * 2**20
# Parsed, `{},` takes 25 times its length. These limits bound the memory, and admit the largest instance.
_JSON_LIMITS = (("objects, lists and keys", b"{[:", 5_000_000), ("values", b",", 25_000_000))
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
_WINDOWS_SHARING_ERRORS = (32, 33)
_CLOSE_IT = "it cannot be replaced; if another program such as Excel or a PDF viewer has it open, close it"


class FileInUseError(PermissionError):
    """A file cannot be replaced, as on Windows while it is open in another program."""


def read_bytes(path: PathLike) -> bytes:
    """A file's content. One past the size limit is refused unread."""
    try:
        if Path(path).stat().st_size <= MAX_FILE_BYTES:
            with Path(path).open("rb") as file:
                content = file.read(MAX_FILE_BYTES + 1)  # A pipe has no size to ask for.
            if len(content) <= MAX_FILE_BYTES:
                return content
    except OSError as error:
        raise InstanceError(f"{path}: cannot be read: {error.strerror}") from error
    raise InstanceError(f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB")


def _refuse_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise ValueError(f"the key {key!r} appears twice in one object")
        record[key] = value
    return record


def read_json(path: PathLike) -> Any:
    """Parse JSON in UTF-8, UTF-16 or UTF-32, with or without a byte order mark."""
    content = read_bytes(path)
    for what, marks, most in _JSON_LIMITS:
        if sum(map(content.count, marks)) > most:
            raise InstanceError(f"{path}: holds more than the limit of {most:,} {what}")
    try:
        return json.loads(content, object_pairs_hook=_refuse_repeated_keys)
    except UnicodeDecodeError as error:
        raise InstanceError(f"{path}: byte {error.start} is not Unicode; save the file as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise InstanceError(f"{path}: expected JSON: {error}") from error
    except MemoryError:
        raise InstanceError(f"{path}: too large for the memory that is free") from None


@contextmanager
def writing_to(path: PathLike) -> Iterator[None]:
    """Make a failure to write name `path`, where it would name nothing, or a hidden file in or beside it."""
    try:
        yield
    except OSError as error:
        if getattr(error, "winerror", None) in _WINDOWS_SHARING_ERRORS:
            raise FileInUseError(errno.EACCES, _CLOSE_IT, error.filename or os.fspath(path)) from error
        named, near = Path(str(error.filename)).absolute(), Path(path).absolute().parent
        hidden = named.is_relative_to(near) and any(part[0] == "." for part in named.relative_to(near).parts)
        nameless = error.filename is None and error.errno in _DISK_ERRORS
        if error.errno and (nameless or hidden) and not isinstance(error, FileInUseError):
            raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from error
        raise


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path with the same suffix, which replaces `path` only if the block succeeds.

    If `path` is in use, the new content is kept beside it as NAME.unsaved.EXT until a later write succeeds,
    and `FileInUseError` says so.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        with writing_to(target):
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            _move_into_place(scratch, target)
    finally:
        with suppress(OSError):  # It is gone, or was never made.
            scratch.unlink()


def _move_into_place(scratch: Path, target: Path) -> None:
    unsaved = target.with_name(f"{target.stem}.unsaved{target.suffix}")
    try:
        scratch.replace(target)
    except PermissionError as error:
        if not target.is_file():
            raise
        message = _CLOSE_IT
        with suppress(OSError):
            scratch.replace(unsaved)
            message += f". The new content is in {unsaved.name}"
        raise FileInUseError(errno.EACCES, message, os.fspath(target)) from error
    with suppress(OSError):
        unsaved.unlink()


@contextmanager
def locked(folder: Path, busy: Exception, lock_name: str = ".lock") -> Iterator[None]:
    """Keep other processes that ask for it out of a folder, and raise `busy` if one is there already."""
    from filelock import FileLock, Timeout

    try:
        lock = FileLock(folder / lock_name).acquire(timeout=0)
    except Timeout:
        raise busy from None
    with lock:
        yield


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_csv(path: PathLike, text: str) -> None:
    """Excel needs a byte order mark to read UTF-8, but it trips other readers, so ASCII goes without."""
    write_text(path, text if text.isascii() else "\N{BYTE ORDER MARK}" + text)


def write_json(path: PathLike, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")
