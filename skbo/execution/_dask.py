"""The workers of a Dask cluster."""

from __future__ import annotations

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


class _Function(WorkerPlugin):
    """Carries the function and its data to every worker, those that join later included.

    Scattered data would not do. Dask's memory manager drops all but one copy of it, which is then
    lost with its worker, and scattering waits for a worker that an adaptive cluster never starts.
    """

    def __init__(self, func: Payload) -> None:
        self.func = func


def _call_plugin(name: str, args: Payload, limit: float) -> Outcome:
    plugin: Any = get_worker().plugins[name]
    return call(plugin.func, args, limit)


class DaskWorkers(ExecutorWorkers):
    """The threads of a cluster, however many it has now, unless `n_jobs` is a fixed number.

    `options` are those of ``Client.submit``.
    """

    def __init__(
        self, func: Callable, n_jobs: int | None, executor: Any, options: dict[str, Any]
    ) -> None:
        self._client = client = executor._client  # An executor has no public way to tell it.
        self._n_jobs = n_jobs or -1
        self._options = options
        self._name = f"skbo-{uuid.uuid4().hex}"
        self._counted_at = -_RECOUNT_SECONDS
        super().__init__(func, 1, executor)
        self.check()
        self.in_process = client.scheduler.address.startswith("inproc://")
        try:
            client.register_plugin(_Function(self._func), name=self._name)
        except OSError as error:  # The scheduler has it, and so has each worker that still lives.
            logger.warning("A Dask worker could not be sent the function. %s", error)
        self._recount()

    def wait(self, running: Collection[Future], timeout: float) -> None:
        super().wait(running, timeout)
        if self._is_closed():  # Nothing else would ever end these futures.
            for future in running:
                future.cancel()
        elif time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            self._recount()

    def check(self) -> None:
        if self._is_closed():
            raise ConnectionError(
                "The Dask client has closed. The trials that it had are kept for the next run: "
                "give that a new client."
            )

    def close(self) -> None:
        if not self._is_closed():
            try:
                self._client.unregister_worker_plugin(self._name)
            except Exception as error:  # It must not hide how the run ended.
                logger.warning("The Dask workers may still hold the function. %r", error)

    def _submit(self, args: Payload, limit: float) -> Future:
        # Were it pure, Dask would answer a repeated point of a noisy function from its cache.
        executor: Any = self._executor
        options = executor._kwargs | self._options | {"pure": False}
        task = self._client.submit(_call_plugin, self._name, args, limit, **options)
        future = executor._wrap_future(task)
        # Until a task is released, Dask computes it again if the worker with its result is lost.
        future.add_done_callback(lambda _: task.release())
        return future

    def _is_closed(self) -> bool:
        return self._client.status in ("closing", "closed")

    def _recount(self) -> None:
        self._counted_at = time.monotonic()
        if self._n_jobs > 0:
            self.size = self._n_jobs
            return
        try:
            threads = list(self._client.nthreads().values())
        except Exception as error:  # The futures will tell if the cluster is gone.
            logger.debug("The Dask workers could not be counted. %r", error)
            return
        # An adaptive cluster grows only if it has more tasks than threads.
        is_adaptive = getattr(self._client.cluster, "_adaptive", None) is not None
        spare = max(threads, default=0) if is_adaptive else 0
        self.size = max(sum(threads) + spare + 1 + self._n_jobs, 1)
