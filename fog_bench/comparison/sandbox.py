"""Running a trial in a child process, so that a crash or a hang costs no other result.

This guards against accidents. It is no protection from hostile code.
"""

import contextlib
import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from typing import Any

import cloudpickle

from baselines.workers import ONE_THREAD
from fog_bench.comparison.child import IDLE_S
from fog_bench.comparison.trial import SETUP_S, HindsightQuery, Outcome, Trial
from fog_bench.methods.method import Method

_START = "import sys; sys.path[:] = sys.argv[1:]; from fog_bench.comparison.child import serve; serve()"


class _Sandbox:
    """A child process that serves one trial after another, and is replaced when it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._last_used = 0.0
        self._loaded = False
        #: A method that died or hung while it was imported is not tried for each instance again.
        self._unloadable: dict[str, Outcome] = {}

    def run(self, registrations: bytes, trial: Trial | HindsightQuery) -> Outcome:
        if trial.method.name in self._unloadable:
            return self._unloadable[trial.method.name]
        process = self._process
        if process is None or process.poll() is not None or time.monotonic() - self._last_used > IDLE_S / 2:
            self.stop()
            process = self._start()
        assert process.stdin is not None
        self._loaded = False
        with contextlib.suppress(OSError):  # If it has died, `_await` notices.
            # Pickled twice, so that the child's reading thread has nothing to import or build.
            pickle.dump((registrations, cloudpickle.dumps(trial)), process.stdin)
            process.stdin.flush()
        outcome = self._await(process, trial)
        if not self._loaded:
            self._unloadable[trial.method.name] = outcome
        self._last_used = time.monotonic()
        return outcome

    def _start(self) -> subprocess.Popen[bytes]:
        self._process = process = subprocess.Popen(
            [sys.executable, "-u", "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONHASHSEED": "0"},
            start_new_session=True,
        )
        self._replies: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(process.stdout, self._replies), daemon=True).start()
        return process

    def _await(self, process: subprocess.Popen[bytes], trial: Trial | HindsightQuery) -> Outcome:
        start = time.monotonic()
        deadline = start + SETUP_S
        while True:
            try:
                reply = self._replies.get(timeout=0.2)
            except queue.Empty:
                reply = {}
            if "outcome" in reply:
                return Outcome(**reply["outcome"])
            self._loaded |= "loaded" in reply
            if "allow" in reply:
                deadline = time.monotonic() + reply["allow"]
            if not reply and process.poll() is not None:
                self.stop()
                return Outcome("crashed", message=_cause_of_death(process.returncode))
            if time.monotonic() > min(deadline, start + trial.patience_s):
                self.stop()
                if self._loaded and isinstance(trial, Trial):
                    return Outcome("overran", message=f"stopped past its limit of {trial.time_limit:g} s")
                return Outcome("overran", message="it never finished loading")

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        if sys.platform == "win32":
            process.kill()
        else:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)  # This ends whatever the method started too.
        with contextlib.suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()
        process.wait()


def _relay(lines: Any, replies: queue.SimpleQueue[dict[str, Any]]) -> None:
    with lines, contextlib.suppress(ValueError):  # A child that is killed may leave half a line.
        for line in lines:
            replies.put(json.loads(line))


def _cause_of_death(status: int) -> str:
    if status >= 0:
        return f"its process exited with status {status}"
    return f"its process was ended by signal {-status} ({signal.strsignal(-status)})"


#: By thread, comparison and, for a user's own, method.
_SANDBOXES: dict[tuple[int, str, Method | None], _Sandbox] = {}


def run_trial(comparison: str, registrations: bytes, trial: Trial | HindsightQuery) -> Outcome:
    """Run a trial in a child of this thread. The project's methods share one; a user's method has its own.

    `comparison` is a token: a cluster's worker outlives a run, and the next must load its code afresh.
    """
    thread = threading.get_ident()
    for key in list(_SANDBOXES):
        if key[0] == thread and key[1] != comparison:
            _SANDBOXES.pop(key).stop()
    owner = None if trial.method.built_in else trial.method
    return _SANDBOXES.setdefault((thread, comparison, owner), _Sandbox()).run(registrations, trial)


def stop_sandboxes() -> None:
    while _SANDBOXES:
        _SANDBOXES.popitem()[1].stop()
