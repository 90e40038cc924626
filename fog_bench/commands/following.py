"""Showing a solver's progress on standard error, and letting Ctrl-C stop it with its best answer."""

import contextlib
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator

from baselines.watch import Watch, watching

_TICK_S = 0.5
_QUIET_S = 1.0  # A quick solver shows nothing.
_LOG_GAP_S = 2.0  # This is the least time between two lines of a log.


@contextlib.contextmanager
def following(maximise: bool) -> Iterator[Watch]:
    """The first Ctrl-C stops the solver as its time limit would. A second one is a KeyboardInterrupt."""
    watch, ended = Watch(), threading.Event()
    printer = threading.Thread(target=_show, args=(watch, maximise, ended), daemon=True)
    with watching(watch), _stopping_on_interrupt(watch):
        printer.start()
        try:
            yield watch
        finally:
            ended.set()
            printer.join()


@contextlib.contextmanager
def _stopping_on_interrupt(watch: Watch) -> Iterator[None]:
    usual = signal.getsignal(signal.SIGINT)
    if usual is not signal.default_int_handler or threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(*_: object) -> None:
        watch.stopped = True
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def describe(watch: Watch, maximise: bool) -> str:
    sign = -1 if maximise else 1
    known = {"best": watch.cost, "bound": watch.bound}
    parts = [f"{name} {sign * value:.8g}" for name, value in known.items() if math.isfinite(value)]
    if len(parts) == len(known) and watch.bound > 0 and not maximise:
        parts.append(f"within {max(watch.cost / watch.bound - 1, 0):.2%}")
    advice = "stopping; Ctrl-C again quits" if watch.stopped else "Ctrl-C stops"
    return f"{', '.join(parts) or 'solving'} ({advice})"


def _show(watch: Watch, maximise: bool, ended: threading.Event) -> None:
    """A terminal gets one line, rewritten. A log gets a line when something has moved."""
    start, terminal = time.monotonic(), sys.stderr.isatty()
    shown, due, width = "", _QUIET_S, 0
    while not ended.wait(_TICK_S):
        seconds, state = time.monotonic() - start, describe(watch, maximise)
        line = f"{seconds:.0f} s: {state}"
        if terminal and seconds >= due:
            print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)
            width = max(width, len(line) + len("^C"))
        elif seconds >= due and state != shown:
            print(line, file=sys.stderr, flush=True)
            shown, due = state, seconds + _LOG_GAP_S
    if width:
        print(f"\r{'':{width + len('^C')}}\r", end="", file=sys.stderr, flush=True)
