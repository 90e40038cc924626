"""`fog-offload reproduce`."""

import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from fog_bench.reproduce import PAPERS, reproduce_paper
from fog_bench.reproduce.findings import Progress, Reproduction

_FORMAT = 1


def reproduce(
    paper: Annotated[str, Argument(metavar="PAPER", help="The paper's number, or mrlco.")],
    graphs: Annotated[
        Path | None, Argument(metavar="[GRAPHS]", help="For mrlco: its graphs' folder.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Fewer points and draws: seconds, not minutes.")] = False,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="Where the figure and its data go.")
    ] = Path("results"),
) -> None:
    """Redraw a paper's main figures, and set its claims beside what is measured here.

    The papers: 1, energy under deadlines; 2, fairness; 3, data compression; 4, min-max cost;
    5, multi-period allocation. Writes paperN.png, paperN.json, and paperN.pdf with a page for each plot
    (paperN-quick with --quick). mrlco solves that benchmark's task graphs, and writes mrlco.png and so on.
    """
    from tqdm import tqdm

    from fog_bench.reports import canvas
    from fog_bench.reproduce import mrlco
    from fog_bench.reproduce.drawing import draw_pages, draw_reproduction
    from fog_env import __version__
    from fog_env.files import write_json

    numbers = {str(number): number for number in PAPERS}
    if (paper := paper.lower()) not in (*numbers, "mrlco"):
        raise BadParameter(f"expected {', '.join(numbers)} or mrlco, got {paper!r}", param_hint="PAPER")
    if (paper == "mrlco") != (graphs is not None):
        raise BadParameter(
            "mrlco needs the folder of its graphs, and no other takes one", param_hint="GRAPHS"
        )
    output.mkdir(parents=True, exist_ok=True)  # A bad folder is refused before the work, not after it.
    progress: Progress = partial(tqdm, leave=False, disable=None)
    if graphs is None:
        found, name = reproduce_paper(numbers[paper], quick, progress), f"paper{paper}"
    else:
        found, name = mrlco.reproduce(graphs, quick, progress), paper
    _print_claims(found, quick)
    stem = output / (f"{name}-quick" if quick else name)
    # A point that is left out is NaN, which JSON spells null.
    text = json.dumps(asdict(found), default=lambda array: array.tolist())
    data = json.loads(text, parse_constant=lambda _: None)
    about = {"format": _FORMAT, "version": __version__, "paper": numbers.get(paper, paper), "quick": quick}
    write_json(stem.with_suffix(".json"), about | data)
    with canvas.print_style():
        canvas.save_png(draw_reproduction(found, quick), stem.with_suffix(".png"))
        canvas.save_pdf(draw_pages(found, quick), stem.with_suffix(".pdf"))
    print(f"Wrote {stem}.png, {stem}.pdf and {stem}.json")


def _print_claims(found: Reproduction, quick: bool) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    headings = ("Claim", "The paper", "Measured, in a quick run" if quick else "Measured")
    rows = [(claim.what, claim.paper, claim.measured) for claim in found.claims]
    # No column is narrower than its longest word, even if the table is then wider than the terminal.
    columns = (
        Column(cells[0], min_width=max(map(len, " ".join(cells).split())))
        for cells in zip(headings, *rows, strict=True)
    )
    table = Table(*columns, title=found.title, box=box.HORIZONTALS, show_lines=True)
    for row in rows:
        table.add_row(*row)
    Console(markup=False, emoji=False, highlight=False).print(table, crop=False)
