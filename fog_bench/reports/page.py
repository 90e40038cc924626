"""HTML pages that need no other file, no network and no script."""

import base64
import io
from typing import Any

import jinja2
from matplotlib.figure import Figure

import fog_env
from fog_bench.comparison.estimates import RESAMPLES
from fog_bench.reports import wording
from fog_bench.reports.exports import FORMAT
from fog_env.files.text import printable


def render(template: str, **content: Any) -> str:
    """Fill one of the files in templates/, which may call the functions of `wording`."""
    loader = jinja2.PackageLoader(__package__)
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    pages.trim_blocks = True
    pages.filters |= {"embedded": _embed, "printable": printable}
    about = {"format": FORMAT, "version": fog_env.__version__, "resamples": RESAMPLES, "wording": wording}
    return pages.get_template(template).render(about | content)


def _embed(figure: Figure, kind: str = "svg") -> str:
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=130)
    media = "svg+xml" if kind == "svg" else kind
    return f"data:image/{media};base64,{base64.b64encode(image.getvalue()).decode()}"
