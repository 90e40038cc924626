"""The `fog-offload` command. Each command imports what it needs when it runs, so `--help` is quick."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from typing import Annotated

import typer

BAD_INPUT = 2
_PACKAGES = ("fog_env", "baselines", "agents", "fog_bench")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _module, _function in {
    "train": "train",
    "compare": "compare",
    "solve": "solve",
    "generate": "generate",
    "importing": "import_",
    "presets": "presets",
    "schema": "schema",
    "dataset": "dataset",
    "reproduce": "reproduce",
}.items():
    if find_spec(f"fog_bench.commands.{_module}"):
        app.command(_function.rstrip("_"))(getattr(import_module(f"fog_bench.commands.{_module}"), _function))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fog-offload {version('fog-offload')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Fog and cloud offloading: train agents, and measure them against proved optima."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. Bad input gives one message and status 2."""
    try:
        app(arguments, prog_name="fog-offload")
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        # The project's own errors describe bad input. Any other is a bug, and keeps its traceback.
        if type(error).__module__.partition(".")[0] not in _PACKAGES:
            raise
        _refuse(str(error))


def _refuse(message: str) -> None:
    from fog_env.text import printable

    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(BAD_INPUT)
