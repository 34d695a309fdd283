"""What the scheduler asks of workers, and those that are threads or somebody else's executor."""

from __future__ import annotations

import contextvars
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Collection
from concurrent import futures
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import partial
from math import inf, isnan
from typing import Any

import cloudpickle

from ._outcome import Fault, Outcome, TimeLimit, describe
from ._remote import evaluate

_STILL_RUNNING = "Its thread cannot be killed, so it goes on, but its worker has been freed."
_USE_A_TIMEOUT = "Let it stop when report returns true, or set trial_timeout so that it is killed."


class Workers:
    """``size`` workers that all call one function. Each future gives an `Outcome`."""

    size: int
    in_process = False  # Whether the calls run in this process, which one of them may kill.
    share_fate = True  # Whether a call that kills its worker may take other calls along.
    can_kill = False  # Whether a call can be ended, with all that it has started.

    def submit(self, args: tuple, time_limit: TimeLimit | None = None) -> Future:
        """Start a call, which draws on the time of its trial."""
        raise NotImplementedError

    def wait(self, running: Collection[Future], timeout: float) -> None:
        """Return when one of the futures is done, or the time is up."""
        futures.wait(running, timeout, return_when=futures.FIRST_COMPLETED)

    def prepare(self, timeout: float = inf) -> BaseException | None:
        """Wait until a worker is ready for a call. Give the error if one could not get ready."""
        return None

    def check(self) -> None:
        """Raise the reason if no more calls can be made."""

    def close(self) -> None:
        """Give back what the workers hold."""


class Inline(Workers):
    """The caller's own thread. It works while it is waited for, and each call runs to its end.

    `advice` tells the user how a call that took too long could have been ended.
    """

    size = 1
    in_process = True

    def __init__(self, func: Callable, advice: str = _USE_A_TIMEOUT) -> None:
        self.advice = advice
        self._func = func
        self._queue: deque[tuple[Future, tuple]] = deque()

    def submit(self, args: tuple, time_limit: TimeLimit | None = None) -> Future:
        self._queue.append((Future(), args))
        return self._queue[-1][0]

    def wait(self, running: Collection[Future], timeout: float) -> None:
        future, args = self._queue.popleft()
        if not future.cancelled():
            future.set_result(Outcome(*evaluate(self._func, args)))


class Payload:
    """An object that travels by cloudpickle, so that any executor can carry a lambda."""

    def __init__(self, content: Any = None, packed: bytes | None = None) -> None:
        self._content = content
        self._packed = packed

    def __reduce__(self) -> tuple:
        if self._packed is None:
            self._packed = cloudpickle.dumps(self._content)
        return Payload, (None, self._packed)

    def open(self) -> Any:
        # Unpacked inside the task, where a failure is reported and does not kill the worker.
        if self._content is None and self._packed is not None:
            self._content = pickle.loads(self._packed)
        return self._content


def call(func: Payload, args: Payload, limit: float) -> Outcome:
    """Make a call on a worker that we cannot kill. Past the `limit`, leave it to run on alone."""
    function, arguments = func.open(), args.open()
    if limit == inf:
        return Outcome(*evaluate(function, arguments))
    result: Future = Future()
    # Dask's get_worker and get_client go by this, which belongs to the worker's thread.
    dask_state = getattr(sys.modules.get("distributed.worker"), "thread_state", threading.local())
    inherited = dict(vars(dask_state))

    def work() -> None:
        vars(dask_state).update(inherited)
        try:
            result.set_result(Outcome(*evaluate(function, arguments)))
        except BaseException as error:  # SystemExit, say, which is for the caller to act on.
            result.set_exception(error)

    context = contextvars.copy_context()
    threading.Thread(target=context.run, args=(work,), name="skbo-trial", daemon=True).start()
    if futures.wait([result], min(limit, threading.TIMEOUT_MAX)).done:
        return result.result()
    return TimeLimit(limit).overrun(_STILL_RUNNING)


def _call_in_foreign_process(func: Payload, args: Payload, limit: float) -> Outcome:
    outcome = call(func, args, limit)
    if isinstance(outcome.error, MemoryError):
        # Earlier calls may have leaked it all, and we cannot get a fresh worker to find out.
        return Outcome(fault=Fault.ACCIDENT, reason=f"{describe(outcome.error).rstrip('.')}.")
    return outcome


class ExecutorWorkers(Workers):
    """An executor that belongs to someone else, and stays open."""

    def __init__(self, func: Callable, size: int, executor: Executor) -> None:
        self.size = size
        self.in_process = isinstance(executor, futures.ThreadPoolExecutor)
        self._executor = executor
        self._func = Payload(func)
        self._breakage: BaseException | None = None

    def submit(self, args: tuple, time_limit: TimeLimit | None = None) -> Future:
        time_limit = time_limit or TimeLimit(inf)
        future = self._submit(Payload(args), time_limit.seconds)
        future.add_done_callback(partial(self._take_note, time_limit))
        return future

    def check(self) -> None:
        if self._breakage is not None:
            self._breakage.add_note(
                "Its trials are kept for the next run: give that a new executor."
            )
            raise self._breakage

    def _submit(self, args: Payload, limit: float) -> Future:
        task = call if self.in_process else _call_in_foreign_process
        return self._executor.submit(task, self._func, args, limit)

    def _take_note(self, time_limit: TimeLimit, future: Future) -> None:
        if future.cancelled():
            return
        if isinstance(error := future.exception(), BrokenExecutor):
            self._breakage = error
        elif error is None and not isnan(seconds := future.result().seconds):
            time_limit.charge(seconds)
