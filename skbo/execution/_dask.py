"""The workers of a Dask cluster."""

import logging
import time
import uuid
from collections.abc import Callable, Collection
from concurrent.futures import Future
from typing import Any

from distributed import WorkerPlugin, get_worker

from ._outcome import Outcome
from ._workers import ExecutorWorkers, Payload, call

logger = logging.getLogger("skbo")

_RECOUNT_SECONDS = 1.0


class _FunctionPlugin(WorkerPlugin):
    """A Dask plugin that sends the function and its data to every worker, present or future.

    ``Client.scatter`` is unsuitable. Dask's memory manager keeps only one copy of scattered data,
    which is lost if its worker dies. And scattering waits for a worker, which an adaptive cluster
    does not start until it has tasks.
    """

    def __init__(self, func: Payload) -> None:
        self.func = func


def _call_plugin(name: str, args: Payload, limit: float) -> Outcome:
    plugin: Any = get_worker().plugins[name]
    return call(plugin.func, args, limit)


class DaskWorkers(ExecutorWorkers):
    """Evaluates on a Dask cluster: on `n_jobs` threads, or else on as many as it has at the time.

    `options` are passed to ``Client.submit``.
    """

    def __init__(
        self, func: Callable, n_jobs: int | None, executor: Any, options: dict[str, Any]
    ) -> None:
        # Dask's executor has no public attribute for its client.
        self._client = client = executor._client
        self._n_jobs = n_jobs or -1
        self._options = options
        self._name = f"skbo-{uuid.uuid4().hex}"
        self._counted_at = -_RECOUNT_SECONDS
        super().__init__(func, 1, executor)
        self.check()
        self.in_process = client.scheduler.address.startswith("inproc://")
        try:
            client.register_plugin(_FunctionPlugin(self._func), name=self._name)
        # A worker died meanwhile. Dask's scheduler and the surviving workers still got the
        # function.
        except OSError as error:
            logger.warning("A Dask worker could not be sent the function. %s", error)
        self._update_size()

    def wait(self, running: Collection[Future], timeout: float) -> None:
        super().wait(running, timeout)
        # The futures of a closed Dask client never finish unless they are cancelled.
        if self._is_closed():
            for future in running:
                future.cancel()
        elif time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            self._update_size()

    def check(self) -> None:
        if self._is_closed():
            raise ConnectionError(
                "The Dask client has closed. The unfinished trials are kept: call run again with "
                "a new client to evaluate them."
            )

    def close(self) -> None:
        if not self._is_closed():
            try:
                self._client.unregister_worker_plugin(self._name)
            # A failed clean-up must not hide the run's own result or exception.
            except Exception as error:
                logger.warning("The Dask workers may still hold the function. %r", error)

    def _submit(self, args: Payload, limit: float) -> Future:
        # Without pure=False, Dask would answer a repeated point of a noisy function from its cache.
        executor: Any = self._executor
        options = executor._kwargs | self._options | {"pure": False}
        task = self._client.submit(_call_plugin, self._name, args, limit, **options)
        future = executor._wrap_future(task)
        # Until a task is released, Dask computes it again if the worker with its result is lost.
        future.add_done_callback(lambda _: task.release())
        return future

    def _is_closed(self) -> bool:
        return self._client.status in ("closing", "closed")

    def _update_size(self) -> None:
        self._counted_at = time.monotonic()
        if self._n_jobs > 0:
            self.size = self._n_jobs
            return
        try:
            threads = list(self._client.nthreads().values())
        # If the cluster is gone, the futures of the running tasks report that.
        except Exception as error:
            logger.debug("The Dask workers could not be counted. %r", error)
            return
        # An adaptive cluster grows only if it has more tasks than threads.
        is_adaptive = getattr(self._client.cluster, "_adaptive", None) is not None
        spare = max(threads, default=0) if is_adaptive else 0
        self.size = max(sum(threads) + spare + 1 + self._n_jobs, 1)
