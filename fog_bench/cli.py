"""The `fog-offload` command. Each command imports what it needs when it runs, so `--help` is quick."""

import functools
import io
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from importlib.metadata import version
from typing import Annotated, Any

import typer

from fog_bench.arguments.shadowing import shadowing_error
from fog_bench.commands.compare import compare
from fog_bench.commands.dataset import dataset
from fog_bench.commands.generate import generate
from fog_bench.commands.importing import import_
from fog_bench.commands.presets import presets
from fog_bench.commands.reproduce import reproduce
from fog_bench.commands.schema import schema
from fog_bench.commands.solve import solve
from fog_bench.commands.train import train

BAD_INPUT = 2
_PACKAGES = ("fog_env", "baselines", "agents", "fog_bench")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _naming_its_output(command: Callable[..., None]) -> Callable[..., None]:
    """Locks, journals and other libraries' writers fail without a path that the user would know."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        from fog_env.files import writing_to

        path = options.get("output") or options.get("resume")
        with writing_to(path) if path else nullcontext():
            command(**options)

    return run


for _command in (train, compare, solve, generate, import_, presets, schema, dataset, reproduce):
    # Left alone, the list of commands would cut each summary short.
    _summary = (_command.__doc__ or "").split("\n\n")[0]
    app.command(_command.__name__.rstrip("_"), short_help=_summary)(_naming_its_output(_command))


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
    if isinstance(sys.stdout, io.TextIOWrapper):  # A legacy locale cannot spell every name.
        sys.stdout.reconfigure(errors="backslashreplace")
    # The working folder joins the import path, for users' code and for workers.
    if message := shadowing_error(""):
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    warnings.formatwarning = _one_line
    try:
        app(arguments, prog_name="fog-offload")
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        # The project's own errors describe bad input. Any other is a bug, and keeps its traceback.
        if type(error).__module__.partition(".")[0] not in _PACKAGES:
            raise
        _refuse(str(error))


def _one_line(message: Warning | str, *_: object, **__: object) -> str:
    from fog_env.files.text import printable

    return f"Warning: {printable(str(message))}\n"


def _refuse(message: str) -> None:
    from fog_env.files.text import printable

    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(BAD_INPUT)
