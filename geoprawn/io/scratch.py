"""The hidden folder in which a run writes, and the lock that tells another process whether that run is alive."""

import glob
import secrets
import stat
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_LOCK = "alive.lock"
_SILENT_SECONDS = 60  # where files cannot be locked, a run that has been still for so long is taken for dead


def make_folder(path: Path) -> None:
    """A folder with its parents. In a team's folder (setgid), the team may do in it what they may do there."""
    if path.is_dir():
        return
    make_folder(path.parent)
    path.mkdir(exist_ok=True)
    with suppress(OSError):
        if (mode := path.parent.stat().st_mode) & stat.S_ISGID:
            path.chmod(path.stat().st_mode | mode & stat.S_IRWXG)


def new_scratch(parent: Path, name: str) -> Path:
    """A hidden folder in which to write `name`.

    Not `tempfile`'s, which on Windows shuts out everyone but the owner from the files that are moved out of it.
    """
    make_folder(scratch := parent / f".{name}-{secrets.token_hex(4)}.partial")
    return scratch


def scratch_folders(out: Path) -> list[Path]:
    """Those of every run that writes to `out`, dead or alive."""
    pattern = f".{glob.escape(out.name)}-{'?' * 8}.partial"
    return [*out.parent.glob(pattern), *out.glob(pattern)]


@contextmanager
def kept_alive(scratch: Path) -> Iterator[None]:
    """Hold the folder's lock. The system lets go of it if the process is killed."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_lock(scratch).acquire(timeout=1))
        except (OSError, NotImplementedError):  # some network drives have no locks
            (scratch / _LOCK).unlink(missing_ok=True)
        yield


@contextmanager
def taken_over(scratch: Path) -> Iterator[bool]:
    """Whether the folder's run is dead. If it is, no other process can take the folder until the block ends."""
    with ExitStack() as stack:
        try:
            dead = (scratch / _LOCK).exists() or time.time() - scratch.stat().st_mtime > _SILENT_SECONDS
            if (scratch / _LOCK).exists():
                stack.enter_context(_lock(scratch).acquire(timeout=0))
        except (OSError, NotImplementedError):  # a Timeout is an OSError
            dead = False
        yield dead


def _lock(scratch: Path) -> FileLock:
    """Anyone who can enter the folder may try its lock, so that a colleague can clear up after a dead run."""
    return FileLock(scratch / _LOCK, mode=0o666)
