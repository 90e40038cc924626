"""Reading and writing files safely."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fog_env.fields import InstanceError

PathLike = str | os.PathLike[str]
MAX_FILE_BYTES = 256 * 2**20


def read_bytes(path: PathLike) -> bytes:
    """A file's content. One past the size limit is refused unread."""
    try:
        if Path(path).stat().st_size <= MAX_FILE_BYTES:
            with Path(path).open("rb") as file:
                content = file.read(MAX_FILE_BYTES + 1)  # a pipe has no size to ask for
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
    try:
        return json.loads(content, object_pairs_hook=_refuse_repeated_keys)
    except UnicodeDecodeError as error:
        raise InstanceError(f"{path}: byte {error.start} is not Unicode; save the file as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise InstanceError(f"{path}: expected JSON: {error}") from error


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path with the same suffix, which replaces `path` only if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: PathLike, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")
