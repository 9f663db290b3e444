"""What the tests of outside programs share."""

import time
from contextlib import suppress
from pathlib import Path

import psutil

# It logs each call. By its first argument and the files beside it, it fails, hangs or strays.
MODEL = r"""#!/bin/sh
echo "$1 $2" >> calls
echo "starting run 17"
if [ -e "fail$1" ] || [ -e fail ]; then echo "first line" >&2; echo "no luck at $1" >&2; exit 7; fi
if [ -e "hang$1" ]; then
    sleep 600 & child=$!
    (trap '' TERM; exec sleep 600) &
    echo $$ $child $! >> pids
    wait
fi
if [ -e "stray$1" ]; then sleep 600 & echo $! >> pids; fi
echo "$1.$2"
"""


def script(text, name="model"):
    Path(name).write_text(text if text.startswith("#!") else f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)
    return f"./{name}"


def lines_of(name):
    return Path(name).read_text().splitlines() if Path(name).exists() else []


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def is_alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    return False


def all_ended():
    """Whether there are processes in the file pids, and they all end."""
    pids = " ".join(lines_of("pids")).split()
    return bool(pids) and eventually(lambda: not any(map(is_alive, pids)))
