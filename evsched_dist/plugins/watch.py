"""Knows which plug-in is running, so as to name it if it fails or never returns."""

import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from types import TracebackType
from typing import TypeVar

from evsched_dist.errors import PluginError, PluginHangs
from evsched_dist.plugins.loading import explained

T = TypeVar("T")
POLL_SECONDS = 0.1


class _GivenUp(BaseException):
    """Raised inside a call that nobody waits for any more."""


class Blame:
    """Whatever goes wrong inside is this plug-in's fault.

    It is a class, as `contextmanager` would let a StopIteration through.
    """

    def __init__(self, name: str, island: int) -> None:
        self.name, self.island, self.since = name, island, time.monotonic()

    def __enter__(self) -> None:
        _calls.setdefault(threading.get_ident(), []).append(self)

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        _calls[threading.get_ident()].pop()
        if isinstance(error, Exception | SystemExit) and not isinstance(error, PluginError):
            cause = explained(error).removeprefix("InputError: ").removeprefix("TypeError: ")
            raise PluginError(
                f"plugin:{self.name} failed on island {self.island}: {cause}"
            ) from error


_calls: dict[int, list[Blame]] = {}  # under way in each thread, the outermost first


def watched(work: Callable[[], T], patience: Callable[[], float]) -> T:
    """Do `work` in a thread. Raises PluginHangs once a plug-in's call outlasts `patience()`."""
    answer = Future[T]()

    def answer_with_work() -> None:
        try:
            answer.set_result(work())
        except BaseException as error:
            answer.set_exception(error)

    thread = threading.Thread(target=answer_with_work, daemon=True)
    thread.start()
    assert thread.ident is not None
    try:
        while thread.is_alive():
            thread.join(POLL_SECONDS)
            for call in _calls.get(thread.ident, [])[:1]:
                if (seconds := time.monotonic() - call.since) > patience():
                    raise PluginHangs(
                        f"plugin:{call.name} had not returned on island {call.island} "
                        f"after {seconds:.0f} s"
                    )
    finally:
        if thread.is_alive():  # this ends a loop in Python, and other code once it returns
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident), ctypes.py_object(_GivenUp)
            )
    return answer.result()
