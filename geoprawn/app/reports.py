"""Making a candidate's whole report in a process of its own, so that the page goes on answering.

A thread would not do: it would share the interpreter, Matplotlib's settings and the study's caches with the answers.
The process runs this module, and not `multiprocessing`, which would run a user's script again.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd

from geoprawn.errors import InputError
from geoprawn.feedback import Note, collect_notes
from geoprawn.results.folder import REPORT, write_results
from geoprawn.simulation.settings import Scenario
from geoprawn.study.read.data import StudyData
from geoprawn.study.workflows.closures import evaluate_closure

_REFUSED = 2  # the exit status for an InputError, whose message is the process's output
_NICENESS = 5
_STOPPED = "The report was stopped, since its candidate was renamed or removed."


@dataclass(frozen=True)
class ReportOrder:
    """All that a report is made from."""

    data: StudyData
    name: str
    polygons: gpd.GeoDataFrame
    notes: Sequence[Note]
    scenarios: list[Scenario]
    geojson: str

    def write(self, folder: Path) -> None:
        """Write the results of `evaluate`, with the polygon."""
        with collect_notes():
            results = evaluate_closure(self.data, self.polygons, self.scenarios)
            title, notes = f"{results.title}: {self.name}", [*self.notes, *results.notes]
            texts = results.texts | {"closure.geojson": self.geojson}
            write_results(replace(results, title=title, notes=notes, texts=texts), folder)


class ReportJob:
    """A report that is waiting, being made or made. `html` gives the page, and `folder` has all its results."""

    def __init__(self, order: ReportOrder, out: Path, queue: Executor, answers: Executor) -> None:
        """It waits its turn in `queue`. The study is copied between the jobs of `answers`, which add to its caches."""
        self.folder: Path | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._stopped = threading.Lock(), False
        self.html: Future[bytes] = queue.submit(self._make, order, out, answers)

    def _make(self, order: ReportOrder, out: Path, answers: Executor) -> bytes:
        sent = b"" if self._stopped else answers.submit(pickle.dumps, order).result()
        folder = next(path for n in range(1, 10**6) if not (path := out / f"candidate-{n}").exists())
        with self._lock:
            if self._stopped:
                raise InputError(_STOPPED)
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(folder.absolute())],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl+C is for the server, which then stops this
            )
        said = process.communicate(sent)[0].decode(errors="replace")
        if self._stopped:
            raise InputError(_STOPPED)
        if process.returncode:
            raise InputError(said if process.returncode == _REFUSED else "The report failed. See the terminal.")
        self.folder = folder
        return (folder / REPORT).read_bytes()

    def stop(self) -> None:
        """End the work. A report that was already written stays."""
        with self._lock:
            self._stopped = True
            if self._process is not None:
                self._process.terminate()


def _main(folder: str) -> int:
    order = pickle.load(sys.stdin.buffer)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a half-written folder is cleared away
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    try:
        order.write(Path(folder))
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode())
        return _REFUSED
    return 0


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, EOFError):
        sys.exit(_main(sys.argv[1]))
    sys.exit(1)
