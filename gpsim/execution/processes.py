"""An outside program's process: its time limit, the end of what it prints, and its children."""

import os
import selectors
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

KEPT_BYTES = 2**20  # Of each stream. No pipe holds more.
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 2  # From SIGTERM to SIGKILL.
# It is sent a process group's number, and ends that group if its input closes as gpsim dies.
_WATCHDOG = (
    'read group || exit; read never; kill -s TERM -- "-$group" || exit; '
    f'sleep {_GRACE_SECONDS}; kill -s KILL -- "-$group"'
)
# A new process briefly holds every file that this one has open, and Linux refuses to run a file
# that is open for writing. So a program's file is written only under this lock.
STARTING = threading.Lock()


class Ended(NamedTuple):
    """The exit status, which is None if it was cut short, and the end of each stream."""

    status: int | None
    out: bytes
    err: bytes


def run_process(arguments: Sequence[str], folder: Path, give_up: Callable[[], bool]) -> Ended:
    """Run a program until it ends or `give_up()` holds. Either way, its children end with it."""
    with _started(arguments, folder) as process:
        out, err = bytearray(), bytearray()
        pipes = {
            pipe: tail for pipe, tail in ((process.stdout, out), (process.stderr, err)) if pipe
        }
        for pipe in pipes:
            os.set_blocking(pipe.fileno(), False)
        while True:  # The pipes may outlast the program, as a child can hold them open.
            status = process.poll()
            pipes = {pipe: tail for pipe, tail in pipes.items() if _read(pipe, tail)}
            if status is not None or give_up():
                return Ended(status, bytes(out), bytes(err))
            _wait(process, list(pipes))


def _read(pipe: IO[bytes], tail: bytearray) -> bool:
    """Add what is waiting in the pipe to the tail. False if no more can come."""
    for _ in range(16):  # A program may print faster than this reads.
        try:
            chunk = os.read(pipe.fileno(), KEPT_BYTES // 16)
        except BlockingIOError:
            break
        if not chunk:
            return False
        tail += chunk
        del tail[:-KEPT_BYTES]
    return True


def _wait(process: subprocess.Popen[bytes], pipes: list[IO[bytes]]) -> None:
    """Until there is news of the process, or for a moment."""
    if pipes and sys.platform != "win32":  # Windows cannot select among pipes.
        with selectors.PollSelector() as selector:
            for pipe in pipes:
                selector.register(pipe, selectors.EVENT_READ)
            selector.select(_POLL_SECONDS)
    else:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_POLL_SECONDS / 5)


@contextmanager
def _started(arguments: Sequence[str], folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    """In a group of its own, so that one signal reaches all its children, and Ctrl-C none."""
    with (
        _watchdog() as watch,
        _in_new_group(
            arguments,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        ) as process,
    ):
        try:
            watch(process.pid)
            yield process
        finally:
            _end(process)


def _in_new_group(arguments: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    on_windows = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    with STARTING:
        return subprocess.Popen(
            arguments, start_new_session=True, creationflags=on_windows, **options
        )


@contextmanager
def _watchdog() -> Iterator[Callable[[int], object]]:
    """A function that has a process group ended if this process is killed within the block."""
    if sys.platform == "win32":
        yield lambda group: None
        return
    with _in_new_group(
        ["/bin/sh", "-c", _WATCHDOG],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as watchdog:
        try:
            yield lambda group: watchdog.stdin and watchdog.stdin.write(b"%d\n" % group)
        finally:
            watchdog.kill()


def _end(process: subprocess.Popen[bytes]) -> None:
    """End the process, its group, and any descendant that has left the group."""
    family: list[psutil.Process] = []
    if process.poll() is None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
    try:
        _signal(process.pid, family, kill=False)
        deadline = time.monotonic() + _GRACE_SECONDS
        while any(map(_is_running, family)) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS / 5)
    finally:
        _signal(process.pid, family, kill=True)


def _signal(group: int, family: list[psutil.Process], kill: bool) -> None:
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(group, signal.SIGKILL if kill else signal.SIGTERM)
    for member in family:
        with suppress(psutil.Error, OSError):
            if kill:
                member.kill()
            elif sys.platform == "win32" or os.getpgid(member.pid) != group:  # Or it would get two.
                member.terminate()


def _is_running(member: psutil.Process) -> bool:
    try:
        return member.is_running() and member.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
