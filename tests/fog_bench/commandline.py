"""Running `fog-offload` inside a test."""

import pytest

from fog_bench.cli import main


def _run(capture, arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code or 0, capture.readouterr()


def succeeds(capture, *arguments):
    """Standard output of a command that must work."""
    status, printed = _run(capture, arguments)
    assert status == 0, printed.err
    return printed.out


def refuses(capture, *arguments):
    """The message of a command that must be refused as bad input."""
    status, printed = _run(capture, arguments)
    assert (status, printed.out) == (2, "")
    return printed.err
