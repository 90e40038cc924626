"""Pegasus's DAX, versions 2 and 3, as its workflow generator and its libraries write it."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from fog_bench.importing.graphs.graph import Attributes, Graph
from fog_bench.importing.graphs.workflows import Job, workflow_graph
from fog_env.fields import NON_NEGATIVE, Choice, InstanceError, mismatch

_LINKS = Choice(("input", "output", "inout", "checkpoint", "none"))


def read_dax(root: Element, speed_ghz: float | None) -> Graph:
    elements: dict[str, Element] = {}
    for element in _children(root, "job", "dag", "dax"):  # The last two run another workflow as one task.
        name = _required(element, "id")
        if elements.setdefault(name, element) is not element:
            raise InstanceError(f"task {name}: it is stated twice")
    uses = {name: list(map(_attributes, _children(job, "uses"))) for name, job in elements.items()}
    # A file's size may be stated where it is used, where another task uses it, or in the catalogue.
    statements = [*map(_attributes, _children(root, "file")), *(use for own in uses.values() for use in own)]
    sizes = {_file_name(each): each["size"] for each in statements if each.get("size")}
    jobs = {}
    for name, element in elements.items():
        attributes = _attributes(element)
        jobs[name] = job = Job(
            _amount(attributes.get("runtime"), f"task {name}: runtime"), {}, {}, attributes
        )
        for use in uses[name]:
            file = _file_name(use)
            where = f"task {name}: file {file}"
            link = _LINKS.check(use.get("link", "").strip().lower(), f"{where}: link")
            # A program is installed where it runs, and is not data of the task.
            is_program = use.get("type", "").lower() == "executable" or use.get("executable") == "true"
            for files, way in ((job.reads, "input"), (job.writes, "output")):
                if link in (way, "inout") and not is_program:
                    files[file] = _amount(use.get("size") or sizes.get(file), f"{where}: size")
    edges = [
        (_required(parent, "ref"), _required(child, "ref"))
        for child in _children(root, "child")
        for parent in _children(child, "parent")
    ]
    return workflow_graph(jobs, edges, speed_ghz)


def tag_of(element: Element) -> str:
    """An element's name in lower case, without its namespace."""
    return element.tag.rpartition("}")[2].lower()


def _children(parent: Element, *tags: str) -> Iterator[Element]:
    return (child for child in parent if tag_of(child) in tags)


def _attributes(element: Element) -> Attributes:
    """An element's own attributes, and those that DAX 3 states as its profiles and its metadata."""
    stated = [
        (_required(child, "key"), child.text or "") for child in _children(element, "profile", "metadata")
    ]
    return {key.lower(): value.strip() for key, value in (*stated, *element.items())}


def _required(element: Element, key: str) -> str:
    value = {name.lower(): value.strip() for name, value in element.items()}.get(key)
    if not value:
        raise InstanceError(f"a <{tag_of(element)}> has no {key}")
    return value


def _file_name(attributes: Attributes) -> str:
    if not (name := attributes.get("file") or attributes.get("name")):
        raise InstanceError("a <uses> or a <file> has no name")
    return str(name)


def _amount(text: str | None, where: str) -> float:
    if not text:
        raise InstanceError(f"{where} is missing")
    try:
        return NON_NEGATIVE.check(float(text), where)
    except ValueError:
        raise mismatch(where, "a number from 0 to 1e18", text) from None
