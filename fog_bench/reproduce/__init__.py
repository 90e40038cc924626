"""The main figures and claims of the five papers, measured again."""

from importlib import import_module

from fog_bench.reproduce.findings import Progress, Reproduction

PAPERS = (1, 2, 3, 4, 5)


def reproduce_paper(paper: int, quick: bool, progress: Progress) -> Reproduction:
    return import_module(f"{__name__}.paper{paper}").reproduce(quick, progress)
