"""Where workers run: in this process, or in others on this machine."""

import os
import signal
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from spdbench.engine import worker
from spdbench.pipelines.domain import Domain

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Seat:
    """One worker, which keeps the domains that it has been sent. This one is the caller itself."""

    def __init__(self) -> None:
        self.name = uuid.uuid4().hex

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(self.name, *args))
        return future

    def is_alive(self) -> bool:
        """False if a submitted call will never return."""
        return True

    def close(self, stuck: bool = False) -> None:
        worker.stop(self.name)


class Pool:
    """Keeps `size` seats filled."""

    def __init__(self, size: int = 1, make_seat: Callable[[], Seat] = Seat) -> None:
        self.size, self.make_seat = size, make_seat

    def new_seats(self, taken: Sequence[Seat]) -> list[Seat]:
        return [self.make_seat() for _ in range(self.size - len(taken))]

    def parcel(self, key: str, domain: Domain) -> Any:
        """What to pass to a worker so that it receives `domain`."""
        return domain

    def close(self) -> None:
        pass


def _follow_parent(parent: int) -> None:
    """Ctrl-C is the coordinator's to handle; and if it is killed, its workers must not linger."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class ProcessSeat(Seat):
    """An executor each, so that a worker can be addressed, and lost, on its own."""

    def __init__(self) -> None:
        super().__init__()
        self.executor = ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        try:
            return self.executor.submit(function, self.name, *args)
        except RuntimeError as error:  # It died while idle.
            future: Future[Any] = Future()
            future.set_exception(error)
            return future

    def close(self, stuck: bool = False) -> None:
        self.executor.shutdown(wait=True, kill_workers=True)
