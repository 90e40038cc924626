"""The process in which a method runs. It reads pickled trials from its parent and answers in lines of JSON.

An answer is `{"allow": seconds}`, for how long the parent should wait from now, `{"loaded": true}` once
the method is imported, or `{"outcome": ...}`.
"""

import contextlib
import dataclasses
import faulthandler
import json
import os
import pickle
import queue
import signal
import sys
import threading
import warnings
from typing import IO, Any, NoReturn

from numba.core import event

from baselines.policies import CUT_OFF, solve_with_policy
from fog_bench.comparison.trial import SETUP_S, HindsightQuery, Outcome, Trial, crash, outcome_of
from fog_bench.methods.method import Method
from fog_env.custom.registrations import import_registrations

IDLE_S = 120.0  # On a cluster, nobody tells this process that the comparison is over.
_GRACE_S = 2.0  # This allows for scoring an answer and sending it.
_QUICK_S = 5.0


class _Server(event.Listener):
    """Runs trials, and restarts the parent's wait whenever a method imports or compiles."""

    def __init__(self, replies: IO[str]) -> None:
        self._replies = replies
        self._lock = threading.RLock()
        self._pid = os.getpid()
        self._allowed_s = SETUP_S
        self._compiling = 0
        self._warm: set[Method] = set()

    def send(self, **reply: Any) -> None:
        if os.getpid() == self._pid:  # A method may fork.
            with self._lock:
                print(json.dumps(reply), file=self._replies, flush=True)

    def _restart_wait(self) -> None:
        self.send(allow=SETUP_S if self._compiling else self._allowed_s)

    def find_spec(self, *_: Any) -> None:
        """As the first finder on `sys.meta_path`, hear of each import, and leave it to the others."""
        self._restart_wait()

    def on_start(self, _: event.Event) -> None:
        self._compiling += 1
        self._restart_wait()

    def on_end(self, _: event.Event) -> None:
        self._compiling -= 1
        self._restart_wait()

    def run(self, trial: Trial | HindsightQuery) -> Outcome:
        self._allowed_s = SETUP_S
        solve = trial.method.load()
        self.send(loaded=True)
        if isinstance(trial, HindsightQuery):
            return trial.answer()
        self._allowed_s = trial.latest_s + _GRACE_S
        cold, may_remember = trial.method not in self._warm, trial.method.is_users_policy
        if cold and may_remember:  # A stand-in warms the environment up, so that the policy sees no episode.
            self._restart_wait()
            solve_with_policy(trial.instance, lambda *_: 0, trial.time_limit, env_id=trial.method.env_id)
        modules = len(sys.modules)
        self._restart_wait()
        solution = solve(trial.instance, trial.time_limit, trial.seed)
        # Imports and warming up are not the method's time, so a call that they may have slowed is repeated.
        # A policy's is repeated only if they may have cost it its answer.
        slowed = len(sys.modules) > modules or (cold and solution.seconds < _QUICK_S)
        if slowed and (not may_remember or (cold and CUT_OFF in solution.work)):
            self._restart_wait()
            solution = solve(trial.instance, trial.time_limit, trial.seed)
        self._warm.add(trial.method)
        return outcome_of(trial, solution)


def _end() -> NoReturn:
    """End this process, and any that the method started."""
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _listen(requests: IO[bytes], trials: queue.SimpleQueue[tuple[bytes, bytes]]) -> None:
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            trials.put(pickle.load(requests))
    _end()  # The parent is gone.


def serve() -> None:
    # The pipes move to other descriptors, out of the way of a method that prints or reads.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    trials: queue.SimpleQueue[tuple[bytes, bytes]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, trials), daemon=True).start()
    server = _Server(replies)
    sys.meta_path.insert(0, server)
    event.register("numba:compiler_lock", server)
    while True:
        try:
            registrations, request = trials.get(timeout=IDLE_S)
        except queue.Empty:
            _end()
        name = ""
        try:
            with warnings.catch_warnings(action="ignore"):  # The parent has given the instance's warnings.
                import_registrations(registrations)  # An instance of a user's model needs them to load.
                trial = pickle.loads(request)
            name = trial.method.name
            # Should the parent die while a method holds the interpreter's lock, only this timer can act.
            faulthandler.dump_traceback_later(2 * trial.patience_s, file=nothing, exit=True)
            outcome = server.run(trial)
        except Exception as error:
            outcome = crash(error, name)
        faulthandler.cancel_dump_traceback_later()
        server.send(outcome=dataclasses.asdict(outcome))
