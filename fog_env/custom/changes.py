"""Whether a user's code has changed since results were stored.

A hash of its source shows an edit, and a hash of its behaviour shows a change in a value that it reads.
Both are evidence and no proof, so only a run or comparison that the user resumes relies on them.
"""

import ast
import contextlib
import functools
import hashlib
import inspect
import re
import tokenize
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from fog_env.custom.code import is_library
from fog_env.instance import Instance

SOURCE_PREFIX = "source-"
_MOST_CONSTANT_PLACEMENTS = 16


def source_hash(code: Any, settings: bytes = b"") -> str:
    """A hash of the source of a function, or of a class or object and the user's base classes of it.

    Comments, docstrings and layout do not count, nor does anything that the source only refers to.
    `settings` is hashed with it. Where there is nothing to hash, the result agrees with every other.
    """
    content = "\n".join(_sources(code)).encode(errors="backslashreplace") + settings
    return SOURCE_PREFIX + (hashlib.sha256(content).hexdigest()[:16] if content else "unknown")


def is_edited(before: str, now: str) -> bool:
    """Whether two texts of `source_hash` values disagree. The hashes of release 0.3.0 are ignored."""
    old, new = (set(re.findall(SOURCE_PREFIX + "[0-9a-f]{16}", text)) for text in (before, now))
    return not (old <= new or new <= old)


def _sources(code: Any) -> Iterator[str]:
    code = inspect.unwrap(code)
    if isinstance(code, functools.partial):
        yield from _sources(code.func)
    elif inspect.isroutine(code):
        yield from _parsed(code)
    else:
        kind = code if inspect.isclass(code) else type(code)
        for base in kind.__mro__:
            if not is_library(base, kind.__module__.partition(".")[0]):
                # A notebook keeps the source of a class's methods, but not of the class.
                methods = (
                    inspect.unwrap(member) for member in vars(base).values() if inspect.isroutine(member)
                )
                yield from _parsed(base) or [text for method in methods for text in _parsed(method)]


def _parsed(code: Any) -> list[str]:
    """The statements that define a function or class, in a standard form. Empty if the source is missing."""
    with contextlib.suppress(OSError, TypeError, SyntaxError, tokenize.TokenError):
        if getattr(code, "__name__", "") == "<lambda>":
            return _parsed_lambda(code)
        source = inspect.getsource(code)
        tree: Any = ast.parse(f"if True:\n{source}").body[0] if source[0].isspace() else ast.parse(source)
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node) is not None:
                del node.body[0]
        return [ast.unparse(statement) for statement in tree.body]
    return []


def _parsed_lambda(function: Any) -> list[str]:
    """Python records only a lambda's line, so one that shares its line with another counts as missing."""
    nodes = ast.walk(ast.parse("".join(inspect.findsource(function)[0])))
    line = function.__code__.co_firstlineno
    found = [ast.unparse(node) for node in nodes if isinstance(node, ast.Lambda) and node.lineno == line]
    return found if len(found) == 1 else []


def behaviour_hash(instance: Instance, known_placement: Sequence[int] | None = None) -> str:
    """A hash of how a user's model scores seeded random placements, constant ones, and a known one.

    It is empty for a built-in model.
    """
    if not instance.runs_user_code:
        return ""
    # Constant placements try each action on each task, and reach loads that random ones do not.
    actions = np.random.default_rng(0).permutation(instance.action_count)[:_MOST_CONSTANT_PLACEMENTS]
    placements: list[Sequence[int]] = [[action] * instance.task_count for action in actions.tolist()]
    numbers = cast(Any, instance).behaviour()
    for score in map(instance.evaluate, [*placements, known_placement] if known_placement else placements):
        numbers += [score.objective, len(score.violations), *score.metrics.values()]
    # Rounding hides the last digits, in which machines may differ.
    return hashlib.sha256(" ".join(f"{number:.10g}" for number in numbers).encode()).hexdigest()[:16]
