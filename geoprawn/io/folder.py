"""Writing a folder of results aside, then moving it into place, so that a failed run harms nothing."""

import errno
import json
import random
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from geoprawn.errors import InputError, listing
from geoprawn.io.scratch import kept_alive, make_folder, new_scratch, scratch_folders, taken_over

MANIFEST = "run.json"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_JOURNAL = "moving.json"  # in a run's scratch folder while it has the turn to move files
_ABANDONED_SECONDS = 24 * 3600
_WAIT_SECONDS = 10  # for another run's turn, which takes milliseconds

_destination: ContextVar[Path | None] = ContextVar("destination", default=None)


def files_in(folder: Path) -> list[str]:
    """Every file below a folder, by relative path."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def _earlier_results(folder: Path) -> set[str]:
    """The files that an earlier run wrote here, and so may be replaced."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8"))
        names = {*manifest["files"], MANIFEST} if "geoprawn_version" in manifest else set()
        return {name for name in names if (folder / name).resolve().is_relative_to(folder)}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _among(path: Path, names: Iterable[str], folder: Path) -> bool:
    """Whether a file is one of these, through any link, and in any letter case where the disk ignores that."""
    return path.exists() and any((folder / name).exists() and path.samefile(folder / name) for name in names)


def check_writable(out: Path) -> None:
    """Refuse, before any long work, a place that cannot become a folder."""
    with _writing(out):
        nearest = next(path for path in (out.absolute(), *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so {out} cannot be a folder. Choose another with --out.")


@contextmanager
def bound_for(out: Path) -> Iterator[None]:
    """Say where the block's results will go, so that `check_spared` can refuse an input as soon as it is read."""
    token = _destination.set(out)
    try:
        yield
    finally:
        _destination.reset(token)


def check_spared(file: Path, out: Path | None = None) -> None:
    """Refuse an input that is among the earlier results in `out`, which the run's own would replace."""
    out = out or _destination.get()
    if out is not None and _among(file, _earlier_results(out.resolve()), out):
        raise InputError(
            f"This run reads {file.name}, one of the results in {out}, and its own results would replace those. "
            "Choose another folder with --out."
        )


@contextmanager
def _writing(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        mend = "Close any of its files that are open, and check its permissions"
        if error.errno in (*NO_ROOM, errno.EIO):
            mend = "Check the free space on its disk, and any quota"
        cause = error.strerror or error
        raise InputError(f"Cannot write to {out}: {cause}. {mend}, or choose another folder with --out.") from None


@contextmanager
def staged(out: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A new folder to write in. On success its files replace the earlier results in `out`.

    Files of the user's own, and the run's `inputs`, are never replaced or removed. A folder that exists is filled
    file by file, so it keeps its mode, group and access list. That is undone if it fails half way.
    """
    check_writable(out)
    with _writing(out):
        real = out.resolve()
        recover(real)
        _clear_abandoned(real)
        scratch = new_scratch(real if real.exists() else real.parent, real.name)
        try:
            with kept_alive(scratch):
                try:
                    make_folder(scratch / "new")
                    yield scratch / "new"
                    _take_turn(scratch, real)
                    for file in inputs:
                        check_spared(file, out)
                    if real.exists():
                        _fill(scratch, real)
                    else:
                        (scratch / "new").rename(real)
                    (scratch / _JOURNAL).unlink()
                finally:
                    _undo(scratch, real)
        finally:
            if not (scratch / _JOURNAL).exists():  # or it still holds earlier results, for `recover`
                shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` once it is whole."""
    with _writing(path.parent):
        scratch = new_scratch(path.parent, path.name)
        try:
            yield scratch / path.name
            _keep_access(path, scratch / path.name)
            (scratch / path.name).replace(path)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def recover(out: Path, own: Path | None = None) -> list[Path]:
    """Put back the earlier results, if a run was killed in the instant of replacing them.

    Returns the scratch folders of the live runs that are replacing them now, other than `own`.
    """
    out, live = out.resolve(), []
    for scratch in scratch_folders(out):
        if scratch != own and _has_turn(scratch):
            with taken_over(scratch) as dead:
                if dead:
                    _undo(scratch, out)
            if dead:
                shutil.rmtree(scratch, ignore_errors=True)
            else:
                live.append(scratch)
    return live


def wait_for_results(out: Path) -> None:
    """Recover from a dead run, and give a live one the moment that it needs to put its results in place."""
    with suppress(OSError):
        for _ in _attempts():
            if not (live := recover(out)) or (out / MANIFEST).exists():
                return
        raise _busy(out, live[0])


def _attempts() -> Iterator[None]:
    """Pauses of unequal length, so that two runs that gave way to each other do not meet again."""
    deadline = time.monotonic() + _WAIT_SECONDS
    yield
    while time.monotonic() < deadline:
        time.sleep(random.SystemRandom().uniform(0.01, 0.1))
        yield


def _busy(out: Path, scratch: Path) -> InputError:
    return InputError(f"Another run is replacing the results in {out}, from {scratch.name}. Try again when it ends.")


def _has_turn(scratch: Path) -> bool:
    with suppress(PermissionError):  # another user's
        return (scratch / _JOURNAL).exists()
    return False


def _take_turn(scratch: Path, out: Path) -> None:
    """Each run writes its journal before it looks for another's, so two can never both find none."""
    for _ in _attempts():
        (scratch / _JOURNAL).write_text(json.dumps(files_in(scratch / "new")), "utf-8")
        if not (live := recover(out, scratch)):
            return
        (scratch / _JOURNAL).unlink()
    raise _busy(out, live[0])


def _clear_abandoned(out: Path) -> None:
    for scratch in scratch_folders(out):
        with suppress(OSError):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_SECONDS and not _has_turn(scratch):
                shutil.rmtree(scratch)


def _fill(scratch: Path, out: Path) -> None:
    names = files_in(new := scratch / "new")
    earlier = _earlier_results(out) if MANIFEST in names else set()
    in_the_way = [name for name in names if name not in earlier and (out / name).exists()]
    if foreign := [n for n in in_the_way if not _among(out / n, earlier, out) and not _same(new / n, out / n)]:
        raise InputError(
            f"{out} already holds {listing(foreign)}, which would be overwritten and are not earlier results. "
            "Move them, or choose another folder."
        )
    for name in names:
        _keep_access(out / name, new / name)
    # The manifest leaves first and arrives last, so a folder that has one is never a mix of two runs.
    for name in sorted({*names, *earlier}, key=lambda name: name != MANIFEST):
        if (out / name).is_file():
            _move(name, out, scratch / "old")
    for name in sorted(names, key=lambda name: name == MANIFEST):
        _move(name, new, out)
    for emptied in {Path(name).parent for name in earlier} - {Path()}:
        with suppress(OSError):
            (out / emptied).rmdir()


def _keep_access(old: Path, new: Path) -> None:
    """A file that was made private, or shared with a group, stays so when it is replaced."""
    with suppress(OSError):
        shutil.copymode(old, new)
        if (group := old.stat().st_gid) != new.stat().st_gid:  # never on Windows, where both are 0
            shutil.chown(new, group=group)


def _undo(scratch: Path, out: Path) -> None:
    """Reverse a `_fill` that did not finish. This too may be cut short and done again."""
    try:
        names = json.loads((scratch / _JOURNAL).read_text("utf-8"))
    except FileNotFoundError:
        return
    except ValueError:  # cut short as it was written, before anything had moved
        names = []
    for name in sorted(names, key=lambda name: name != MANIFEST):
        if (
            (out / name).resolve().is_relative_to(out)
            and (out / name).exists()
            and not (scratch / "new" / name).exists()
        ):
            _move(name, out, scratch / "new")
    for name in sorted(files_in(scratch / "old"), key=lambda name: name == MANIFEST):
        _move(name, scratch / "old", out)
    (scratch / _JOURNAL).unlink()


def _move(name: str, source: Path, target: Path) -> None:
    make_folder((target / name).parent)
    (source / name).replace(target / name)


def _same(first: Path, second: Path) -> bool:
    return second.is_file() and first.read_bytes() == second.read_bytes()
