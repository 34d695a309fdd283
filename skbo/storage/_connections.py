"""A pool of PostgreSQL connections whose calls can time out, shared by a process's searches.

A call into the driver cannot be ended while the server is frozen. So each connection has a thread
that makes its calls, and the caller waits for that thread only as long as `Wait` allows.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from ._patience import Wait
from ._protocol import Busy

# An unused connection is closed after this long. That is longer than the time between a run's
# heartbeats, so a run keeps its connection.
IDLE_SECONDS = 30.0
_MOST_IDLE = 4
_POLL_SECONDS = 0.1


class Session:
    """A psycopg connection that runs on its own thread, with the interface of `Connection`.

    Attributes
    ----------
    key : object
        Equal for sessions with the same connection settings, which are interchangeable.
    location : str
        The URL of the storage that is using the session, for error messages.
    raw : psycopg.Connection or None
    """

    def __init__(self, key: object) -> None:
        self.key = key
        self.location = ""
        self.raw: Any = None
        self._calls: SimpleQueue[tuple[Callable[[], Any], futures.Future] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="skbo-connection", daemon=True)
        self._thread.start()

    def open(self, connect: Callable[[], Any]) -> None:
        # Do not warn of a slow connect here: it times out by itself, and the retry logs a warning.
        self.call(lambda: setattr(self, "raw", connect()), quiet=True)

    def execute(self, statement: str, parameters: Sequence[Any] = (), /) -> Any:
        return self.call(lambda: self.raw.execute(statement.replace("?", "%s"), parameters or None))

    def executemany(self, statement: str, rows: Sequence[Sequence[Any]], /) -> Any:
        # One row is the usual case, and psycopg's executemany would take more round trips.
        if len(rows) == 1:
            return self.execute(statement, rows[0])
        return self.call(lambda: self.raw.cursor().executemany(statement.replace("?", "%s"), rows))

    def close(self) -> None:
        """Have the connection closed once its call has ended. The server then rolls back."""
        self._calls.put(None)

    def call(self, function: Callable[[], Any], quiet: bool = False) -> Any:
        """Run a function on the connection's thread.

        Switching threads costs about as much as a statement, so callers may group several
        statements in one function.
        """
        if threading.current_thread() is self._thread:
            return function()
        answer: futures.Future = futures.Future()
        self._calls.put((function, answer))
        wait = Wait()
        while not futures.wait([answer], _POLL_SECONDS).done:
            silence = Busy(f"Cannot use storage={self.location!r}: the server does not answer.")
            wait.check(silence, quiet)
        return answer.result()

    def _serve(self) -> None:
        for function, answer in iter(self._next_call, None):
            try:
                answer.set_result(function())
            except Exception as error:
                answer.set_exception(error)
        if self.raw is not None:
            self.raw.close()

    def _next_call(self) -> tuple[Callable[[], Any], futures.Future] | None:
        while True:
            with suppress(Empty):
                return self._calls.get(timeout=IDLE_SECONDS)
            if _take(self):
                return None


# The thread that removes a session from this list owns the session. No lock is used, because a
# forked child could inherit a lock that is held.
_IDLE: list[Session] = []


@contextmanager
def session_for(key: object, location: str) -> Iterator[Session]:
    """An idle session with this key, or a new one that is yet to be opened, for one transaction."""
    key = os.getpid(), key  # A forked child has its parent's sockets, but not their threads.
    idle = (each for each in _IDLE[::-1] if each.key == key and _take(each))
    session = next(idle, None) or Session(key)
    session.location = location
    try:
        yield session
    except BaseException:
        session.close()
        raise
    _IDLE.append(session)
    for oldest in filter(_take, _IDLE[:-_MOST_IDLE]):
        oldest.close()


def _take(session: Session) -> bool:
    try:
        _IDLE.remove(session)
    except ValueError:
        return False
    return True
