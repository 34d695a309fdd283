"""The interface of workers, and two kinds: the caller's thread and a user's executor."""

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

_STILL_RUNNING = "The evaluation's thread cannot be killed, so it keeps running in the background."
_USE_A_TIMEOUT = (
    "Make the function return when report returns true, or set trial_timeout to have it killed."
)


class Workers:
    """A set of ``size`` workers that call the same function. Each call yields an `Outcome`."""

    size: int
    # True if calls run in the search's own process, so that a crash ends the search.
    in_process = False
    share_fate = True  # True if a call that crashes its worker may make other calls fail too.
    can_kill = False  # True if a running call can be killed, along with its child processes.

    def submit(self, args: tuple, time_limit: TimeLimit | None = None) -> Future:
        """Start a call of the function. Its duration counts against its trial's `time_limit`."""
        raise NotImplementedError

    def wait(self, running: Collection[Future], timeout: float) -> None:
        """Return when one of the futures is done, or the time is up."""
        futures.wait(running, timeout, return_when=futures.FIRST_COMPLETED)

    def prepare(self, timeout: float = inf) -> BaseException | None:
        """Wait until one worker is ready for a call. Return the error if it failed to start."""
        return None

    def check(self) -> None:
        """Raise an error if the workers can take no more calls, as when an executor has broken."""

    def close(self) -> None:
        """Release the workers' processes, threads and temporary files."""


class Inline(Workers):
    """Evaluates in the caller's own thread, during `wait`. A call cannot be ended early.

    `advice` is the sentence that tells the user how to prevent an overrun of the time budget.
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
    """Wraps an object to be pickled by cloudpickle, so that any executor accepts a lambda."""

    def __init__(self, content: object = None, packed: bytes | None = None) -> None:
        self._content = content
        self._packed = packed

    def __reduce__(self) -> tuple:
        if self._packed is None:
            self._packed = cloudpickle.dumps(self._content)
        return Payload, (None, self._packed)

    def open(self) -> Any:
        # The content is unpickled inside the task, where an error is reported to the caller. An
        # error while the executor unpickles the task itself would kill the worker.
        if self._content is None and self._packed is not None:
            self._content = pickle.loads(self._packed)
        return self._content


def call(func: Payload, args: Payload, limit: float) -> Outcome:
    """Call a function on a worker that cannot be killed.

    After `limit` seconds a timeout is returned, and the call continues on a background thread.
    """
    function, arguments = func.open(), args.open()
    if limit == inf:
        return Outcome(*evaluate(function, arguments))
    result: Future = Future()
    # Dask's get_worker and get_client read thread-local state, so the new thread needs a copy.
    dask_state = getattr(sys.modules.get("distributed.worker"), "thread_state", threading.local())
    inherited = dict(vars(dask_state))

    def work() -> None:
        vars(dask_state).update(inherited)
        try:
            result.set_result(Outcome(*evaluate(function, arguments)))
        # Exceptions such as SystemExit are passed on to the waiting thread.
        except BaseException as error:
            result.set_exception(error)

    context = contextvars.copy_context()
    threading.Thread(target=context.run, args=(work,), name="skbo-trial", daemon=True).start()
    if futures.wait([result], min(limit, threading.TIMEOUT_MAX)).done:
        return result.result()
    return TimeLimit(limit).overrun(_STILL_RUNNING)


def _call_in_executor_process(func: Payload, args: Payload, limit: float) -> Outcome:
    outcome = call(func, args, limit)
    if isinstance(outcome.error, MemoryError):
        # Earlier calls may have leaked the memory, and a user's executor cannot supply a fresh
        # worker to check that. So the point is not blamed.
        return Outcome(fault=Fault.ACCIDENT, reason=f"{describe(outcome.error).rstrip('.')}.")
    return outcome


class ExecutorWorkers(Workers):
    """Evaluates on an executor that the user has supplied, and leaves the executor open."""

    def __init__(self, func: Callable, size: int, executor: Executor) -> None:
        self.size = size
        self.in_process = isinstance(executor, futures.ThreadPoolExecutor)
        self._executor = executor
        self._func = Payload(func)
        self._executor_error: BaseException | None = None

    def submit(self, args: tuple, time_limit: TimeLimit | None = None) -> Future:
        time_limit = time_limit or TimeLimit(inf)
        future = self._submit(Payload(args), time_limit.seconds)
        future.add_done_callback(partial(self._on_task_done, time_limit))
        return future

    def check(self) -> None:
        if self._executor_error is not None:
            self._executor_error.add_note(
                "The unfinished trials are kept: call run with a new executor to evaluate them."
            )
            raise self._executor_error

    def _submit(self, args: Payload, limit: float) -> Future:
        task = call if self.in_process else _call_in_executor_process
        return self._executor.submit(task, self._func, args, limit)

    def _on_task_done(self, time_limit: TimeLimit, future: Future) -> None:
        if future.cancelled():
            return
        if isinstance(error := future.exception(), BrokenExecutor):
            self._executor_error = error
        elif error is None and not isnan(seconds := future.result().seconds):
            time_limit.charge(seconds)
