import errno
import json
import os
import signal
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from geoprawn.errors import InputError
from geoprawn.io.folder import files_in, recover, staged, staged_file, wait_for_results

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes or signals")


def write(out, **files):
    with staged(out) as folder:
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
        if "fail" in files:
            raise RuntimeError
        (folder / "run.json").write_text(json.dumps({"geoprawn_version": "0", "files": list(files)}))


def test_a_failed_run_leaves_earlier_results_whole(tmp_path):
    write(tmp_path / "out", a="old")
    with pytest.raises(RuntimeError):
        write(tmp_path / "out", a="new", fail="")
    assert files_in(tmp_path) == ["out/a", "out/run.json"]
    assert (tmp_path / "out" / "a").read_text() == "old"


def test_stale_results_go_and_the_user_s_files_stay(tmp_path):
    write(tmp_path / "out", a="old", **{"maps/b": "stale"})
    (tmp_path / "out" / "mine").write_text("notes")
    write(tmp_path / "out", a="new")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a", "mine", "run.json"]
    with pytest.raises(InputError, match="already holds mine"):
        write(tmp_path / "out", mine="results")
    assert (tmp_path / "out" / "mine").read_text() == "notes"


KILLED = """
import os, signal, sys
from pathlib import Path
from geoprawn.io.folder import staged

left = int(sys.argv[2])
def count_down(event, _):
    global left
    if event == "os.rename" and (left := left - 1) < 0:
        os.kill(os.getpid(), signal.SIGKILL)
with staged(Path(sys.argv[1])) as folder:
    for name in ("a", "c"):
        (folder / name).write_text("new")
    (folder / "run.json").write_text('{"geoprawn_version": "0", "files": ["a", "c"]}')
    sys.addaudithook(count_down)
"""


def contents(out):
    return {path.name: path.read_text() for path in out.iterdir() if path.is_file()}


@posix
def test_a_run_killed_at_any_rename_leaves_the_earlier_results_whole(tmp_path):
    out, renames = tmp_path / "out", 6
    write(out, a="old", b="old")
    (out / "mine").write_text("notes")
    before = contents(out)
    for allowed in range(renames):
        assert subprocess.run([sys.executable, "-c", KILLED, out, str(allowed)]).returncode == -signal.SIGKILL
        assert not (out / "run.json").exists() or contents(out) == before
        recover(out)
        assert contents(out) == before
    subprocess.run([sys.executable, "-c", KILLED, out, str(renames)], check=True)
    assert contents(out).keys() - {"run.json", "mine"} == {"a", "c"}


def test_a_file_that_is_open_elsewhere_leaves_the_earlier_results_whole(tmp_path, monkeypatch):
    write(tmp_path, a="old", b="old")
    (tmp_path / "mine").write_text("notes")
    before, replace = contents(tmp_path), Path.replace

    def locked(path, target):
        if path == tmp_path / "b":
            raise PermissionError(13, "in use")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match="Close any of its files"):
        write(tmp_path, a="new", b="new")
    assert contents(tmp_path) == before


def test_files_that_are_not_results_are_added_to_results(tmp_path):
    write(tmp_path / "out", a="old")
    with staged(tmp_path / "out") as folder:
        (folder / "study.toml").write_text("")
    assert files_in(tmp_path / "out") == ["a", "run.json", "study.toml"]


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@posix
@pytest.mark.parametrize("given", [0o700, 0o2770])
def test_a_folder_and_its_files_keep_their_mode_and_group(tmp_path, given):
    (out := tmp_path / "out").mkdir()
    group = 4321 if os.geteuid() == 0 else os.getgroups()[-1]
    os.chown(out, -1, group)
    out.chmod(given)
    with staged(out) as folder:
        assert folder.is_relative_to(out)  # so no one can read the files on their way who could not read them there
    write(out, a="old", **{"maps/b": "old"})
    (out / "a").chmod(0o600)
    write(out, a="new", **{"maps/b": "new"})
    with staged_file(out / "a") as file:
        file.write_text("export")
    assert (mode(out), out.stat().st_gid, mode(out / "a")) == (given, group, 0o600)
    if given & stat.S_ISGID:  # a colleague must be able to replace the maps
        assert (out / "maps" / "b").stat().st_gid == group and mode(out / "maps") & 0o070 == 0o070


def test_a_rerun_needs_no_call_that_windows_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "is_mount", None)
    for name in ("chown", "getuid", "geteuid", "fork", "statvfs"):
        monkeypatch.delattr(os, name, raising=False)
    for text in ("old", "new"):
        write(tmp_path / "out", a=text)
    assert contents(tmp_path / "out")["a"] == "new"


def test_recovery_and_a_second_run_leave_a_live_run_alone(tmp_path, monkeypatch):
    write(tmp_path, a="old", b="old")
    replace, refusals = Path.replace, []

    def visited_half_way(path, target):
        if target == tmp_path / "b":
            for visit in (wait_for_results, lambda out: write(out, c="third")):
                with pytest.raises(InputError, match="Another run is replacing") as refusal:
                    visit(tmp_path)
                refusals.append(refusal)
        return replace(path, target)

    monkeypatch.setattr("geoprawn.io.folder._WAIT_SECONDS", 0.1)
    monkeypatch.setattr(Path, "replace", visited_half_way)
    write(tmp_path, a="new", b="new")
    assert len(refusals) == 2 and files_in(tmp_path) == ["a", "b", "run.json"]
    assert contents(tmp_path)["a"] == contents(tmp_path)["b"] == "new"


def test_runs_that_end_together_take_turns(tmp_path):
    def run(out, name, together):
        with staged(out) as folder:
            files = [f"{name}-only", *map(str, range(20))]
            for file in files:
                (folder / file).write_text(name)
            (folder / "run.json").write_text(json.dumps({"geoprawn_version": "0", "files": files}))
            together.wait()

    for out in [tmp_path / "first"] * 3 + [tmp_path / "second"]:
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(run, [out] * 3, "xyz", [threading.Barrier(3, timeout=60)] * 3))
        found = contents(out)
        listed = json.loads(found.pop("run.json"))["files"]
        assert found == dict.fromkeys(listed, listed[0][0])
    assert not list(tmp_path.rglob("*.partial"))


def test_a_disk_without_locks_still_takes_results(tmp_path, monkeypatch):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", no_locks)
    for text in ("old", "new"):
        write(tmp_path, a=text)
    assert files_in(tmp_path) == ["a", "run.json"] and contents(tmp_path)["a"] == "new"
