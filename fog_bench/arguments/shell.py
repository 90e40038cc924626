"""Commands that are printed for the user to paste into a shell."""

import os
import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def quote_command(words: Iterable[str]) -> str:
    """Join words into a command line, quoted so that the user's shell passes each on as it is."""
    if sys.platform == "win32" and "MSYSTEM" not in os.environ:  # Git Bash sets it, and quotes as POSIX does.
        return " ".join(map(_quote_for_windows, words))
    return shlex.join(words)


def _quote_for_windows(word: str) -> str:
    """Both cmd.exe and PowerShell remove double quotes, whereas cmd.exe keeps single ones."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # A backslash escapes only a quote, so those before a quote are doubled.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'
