"""Graphviz's DOT language, as https://graphviz.org/doc/info/lang.html defines it.

pydot is not used: it needs half a minute for 1,000 tasks, and differs from Graphviz on numbers and subgraphs.
Text that Graphviz would split in two, such as `5MB` or `task.1`, is refused. The one extension is that a
value such as `2.5e9` needs no quotes.
"""

import itertools
import re
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from fog_bench.importing.graphs.graph import Attributes, Graph
from fog_env.fields import InstanceError, mismatch
from fog_env.graph.instance import MAX_EDGES, MAX_TASKS

MAX_CHARACTERS, MAX_NESTING = 20_000_000, 100
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
# Graphviz's numeric attributes for drawing, and daggen's share of a task that cannot run in parallel.
_NOT_SIZES = "width height pos lp fontsize penwidth arrowsize minlen margin peripheries sides color alpha"
_LETTER = r"[A-Za-z_\x80-\U0010ffff]"
_NUMBER = r"-?(?:[0-9]++(?:\.[0-9]*+)?+|\.[0-9]++)"
_ENDED = rf"(?!{_LETTER}|[0-9.]|-[0-9.])"
_TOKEN = re.compile(
    rf"""(?:[ \t\n]++|(?://|\#)[^\n]*+|/\*.*?\*/)*+
    (?:(?P<mark>->|--|[{{}}\[\]=;,:+])
    |(?P<word>(?:{_LETTER}(?:{_LETTER}|[0-9])*+|{_NUMBER}){_ENDED})
    |(?P<exponent>{_NUMBER}[eE][+-]?[0-9]++{_ENDED})
    |"(?P<quoted>(?:\\.|[^"\\])*+)"
    |(?P<html><)|(?P<end>\Z)|(?P<other>.))""",
    re.VERBOSE | re.DOTALL,
)
_ANGLE, _ESCAPE = re.compile("[<>]"), re.compile(r"\\.", re.DOTALL)
_UNESCAPED = {'\\"': '"', "\\\n": ""}
_NAMES = ("word", "quoted", "html")


class _Token(NamedTuple):
    #: A mark or a keyword is its own kind. Other kinds are the groups of `_TOKEN`.
    kind: str
    text: str
    start: int


@dataclass
class _Scope:
    """The graph or a subgraph. One that is opened again still has its defaults and its tasks."""

    defaults: dict[str, ChainMap[str, str]]
    tasks: dict[str, None] = field(default_factory=dict)
    subgraphs: dict[str, "_Scope"] = field(default_factory=dict)


def read_dot(text: str) -> Graph:
    if len(text) > MAX_CHARACTERS:
        raise InstanceError(f"longer than the limit for DOT, of {MAX_CHARACTERS:,} characters")
    return _Parser(text).graph()


def _tokens(text: str) -> Iterator[_Token]:
    position = 0
    while match := _TOKEN.match(text, position):
        kind = str(match.lastgroup)
        value, position = match[kind], match.end()
        if kind == "mark" or (kind == "word" and value.lower() in _KEYWORDS):
            yield _Token(value.lower(), value, match.start(kind))
            continue
        if kind == "quoted":
            value = _ESCAPE.sub(lambda escape: _UNESCAPED.get(escape[0], escape[0]), value)
        elif kind == "html":
            kind, depth = "other", 1
            for angle in _ANGLE.finditer(text, position):
                if not (depth := depth + (1 if angle[0] == "<" else -1)):
                    kind, value, position = "html", text[position : angle.start()], angle.end()
                    break
        yield _Token(kind, value, match.start(str(match.lastgroup)))


class _Parser:
    """Recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, _tokens(text)
        self._next = next(self._tokens)
        self._strict = False
        self._tasks: dict[str, Attributes] = {}
        #: The tasks that have a statement with attributes. They come first, in that order.
        self._declared: dict[str, Attributes] = {}
        #: In a strict graph the key is the two ends, so that a later statement amends the same edge.
        self._edges: dict[object, tuple[str, str, Attributes]] = {}
        self._edge_count = 0

    def graph(self) -> Graph:
        self._strict = self._accept("strict")
        directed = self._accept("digraph")
        if directed:
            if self._next.kind != "{":
                self._name()
            self._statements([_Scope({kind: ChainMap() for kind in ("graph", "node", "edge")})])
            self._accept(";")
        if self._next.kind in ("strict", "graph", "digraph"):
            raise InstanceError(
                "expected one digraph, whose edges lead from a task to those that wait for it"
            )
        if not directed or self._next.kind != "end":
            raise self._error()
        edges = list(self._edges.values())
        return Graph(self._declared | self._tasks, edges, not_sizes=frozenset(_NOT_SIZES.split()))

    def _statements(self, scopes: list[_Scope]) -> None:
        """Read from a brace to its partner. `scopes` runs from the whole graph to the innermost subgraph."""
        if len(scopes) > MAX_NESTING:
            raise InstanceError(f"braces are nested past the limit of {MAX_NESTING} deep")
        self._expect("{")
        while not self._accept("}"):
            if (kind := self._next.kind) in scopes[-1].defaults:
                self._expect(kind)
                if self._next.kind != "[":
                    raise self._error()
                scopes[-1].defaults[kind].update(self._attributes())
            elif kind in ("subgraph", "{"):
                self._tasks_or_edges(self._subgraph(scopes), scopes)
            else:
                name = self._name()
                if self._accept("="):  # This is an attribute of the graph.
                    self._value()
                else:
                    self._tasks_or_edges(self._task_list(name, scopes), scopes)
            self._accept(";")

    def _tasks_or_edges(self, first: list[str] | _Scope, scopes: list[_Scope]) -> None:
        ends = [first]
        while self._accept("->"):
            nested = self._next.kind in ("subgraph", "{")
            ends.append(self._subgraph(scopes) if nested else self._task_list(self._name(), scopes))
        own = self._attributes()
        if len(ends) == 1 and isinstance(first, list) and own:
            for name in first:
                self._declared[name] = self._tasks[name]
                self._tasks[name].update(own)
        groups = [end.tasks if isinstance(end, _Scope) else end for end in ends]
        for parents, children in itertools.pairwise(groups):
            for pair in itertools.product(parents, children):
                self._edge_count += 1
                if self._edge_count > MAX_EDGES:
                    raise InstanceError(f"more edges than the limit of {MAX_EDGES:,}")
                key = pair if self._strict else self._edge_count
                self._edges.setdefault(key, (*pair, dict(scopes[-1].defaults["edge"])))[2].update(own)

    def _task_list(self, first: str, scopes: list[_Scope]) -> list[str]:
        """Read the rest of `a:port, b, c`. A task takes the defaults that hold where it first occurs."""
        names = [first]
        while self._next.kind in (":", ","):
            if self._accept(","):
                names.append(self._name())
            elif self._accept(":"):
                self._name()
        for name in names:
            if name not in self._tasks:
                if len(self._tasks) == MAX_TASKS:
                    raise InstanceError(f"more tasks than the limit of {MAX_TASKS:,}")
                self._tasks[name] = dict(scopes[-1].defaults["node"])
            for scope in scopes:
                scope.tasks[name] = None
        return names

    def _subgraph(self, scopes: list[_Scope]) -> _Scope:
        scope = _Scope({kind: defaults.new_child() for kind, defaults in scopes[-1].defaults.items()})
        if self._accept("subgraph") and self._next.kind != "{":
            scope = scopes[-1].subgraphs.setdefault(self._name(), scope)
        self._statements([*scopes, scope])
        return scope

    def _attributes(self) -> dict[str, str]:
        found = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._name()
                self._expect("=")
                found[key] = self._value()
                if not self._accept(","):
                    self._accept(";")
        return found

    def _value(self) -> str:
        return self._expect("exponent").text if self._next.kind == "exponent" else self._name()

    def _name(self) -> str:
        first = self._expect(*_NAMES)
        parts = [first.text]
        while first.kind != "word" and self._accept("+"):
            parts.append(self._expect("quoted", "html").text)
        return "".join(parts)

    def _accept(self, kind: str) -> bool:
        if found := self._next.kind == kind:
            self._next = next(self._tokens)
        return found

    def _expect(self, *kinds: str) -> _Token:
        token = self._next
        if token.kind not in kinds:
            raise self._error()
        self._next = next(self._tokens)
        return token

    def _error(self) -> InstanceError:
        line = self._text.count("\n", 0, self._next.start)
        if self._next.kind == "end":
            return InstanceError(f"line {line + 1}: expected DOT, but the file ends too soon")
        error = mismatch(f"line {line + 1}", "DOT", self._text[self._next.start :].partition("\n")[0])
        return InstanceError(f"{error}; quote any name or value that is not a plain word or number")
