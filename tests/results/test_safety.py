"""Results survive their own inputs, a second run, a full disk and Ctrl+C."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geoprawn as gp
from geoprawn.io.folder import files_in
from geoprawn.io.gis import write_geopackage, write_geotiff
from geoprawn.io.netcdf import write_cf_netcdf, write_netcdf
from geoprawn.space.grid import Grid, as_surface
from geoprawn.space.projection import local_crs
from tests.making import STRIP, boxes, even_study

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no cap on the size of files")


def contents(folder):
    return {name: (folder / name).read_bytes() for name in files_in(folder)}


@pytest.fixture(scope="module")
def plan():
    return gp.plan_stations(boxes(STRIP), 10)


@pytest.mark.parametrize("file", ["out/regions.gpkg", "out/../out/regions.gpkg#regions"])
def test_a_command_refuses_to_replace_a_file_that_it_reads(cli, plan, monkeypatch, file):
    gp.write_results(plan, "out")
    before = contents(Path("out"))
    with monkeypatch.context() as patch:
        patch.setattr(gp, "write_results", None)  # it must refuse before the work
        printed = cli(f"stations {file} --sites 20 --out out", 2)
    assert "reads regions.gpkg, one of the results in out" in printed and "--out" in printed
    assert contents(Path("out")) == before
    cli(f"stations {file} --sites 20 --out out/next")
    assert before.items() <= contents(Path("out")).items()


def test_results_are_not_written_over_the_file_that_they_came_from(tmp_path, plan, monkeypatch):
    gp.write_results(plan, tmp_path)
    before = contents(tmp_path)
    monkeypatch.chdir(tmp_path)
    results = gp.plan_stations("regions.gpkg", 20)
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(gp.InputError, match=r"reads regions\.gpkg"):
        gp.write_results(results, tmp_path)
    assert contents(tmp_path) == before


def test_an_evaluation_is_not_written_over_its_closure(tmp_path):
    gp.write_results(gp.plan_stations(boxes({"reef": STRIP["west"]}), 5), out := tmp_path / "out")
    results = gp.evaluate(even_study(tmp_path, "years = 1"), out / "regions.gpkg", replicates=1, resolution="regions")
    with pytest.raises(gp.InputError, match=r"reads regions\.gpkg"):
        gp.write_results(results, out)


def test_opened_results_never_give_the_tables_of_a_later_run(tmp_path, plan):
    gp.write_results(plan, tmp_path)
    opened = gp.load_results(tmp_path)
    assert len(opened.tables["stations"]) == 10
    gp.write_results(gp.plan_stations(boxes(STRIP), 20), tmp_path)
    assert len(opened.tables["stations"]) == 10
    with pytest.raises(gp.InputError, match="replaced or removed after they were opened"):
        opened.tables["strata"]


@contextmanager
def no_more_than(size):
    """A cap on the size of files stands in for a full disk."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def write_map(path):
    grid = Grid.covering(regions := boxes(STRIP), 2, crs=local_crs(regions))
    surface = as_surface(grid, estimate=np.random.default_rng(0).random(grid.shape)).assign_attrs(variable="kg")
    {".tif": write_geotiff, ".nc": write_cf_netcdf}[path.suffix](surface, path, {})


def write_regions(path):
    write_geopackage({"regions": boxes(STRIP), "closures": boxes(STRIP)}, path, {"simulated": "yes"})


@posix
@pytest.mark.parametrize(("suffix", "write"), [(".gpkg", write_regions), (".tif", write_map), (".nc", write_map)])
def test_a_file_that_does_not_fit_is_an_error_wherever_the_room_ends(tmp_path, suffix, write):
    write(whole := tmp_path / f"whole{suffix}")
    for room in np.linspace(0, whole.stat().st_size - 1, 12).astype(int):
        with pytest.raises(OSError), no_more_than(room):
            write(tmp_path / f"{room}{suffix}")


@posix
def test_a_full_disk_is_a_clear_error_and_leaves_the_earlier_results(tmp_path, plan):
    gp.write_results(plan, tmp_path)
    before = contents(tmp_path)
    for room in (100, 20_000):
        with pytest.raises(gp.InputError, match=r"Cannot write to .* free space"), no_more_than(room):
            gp.write_results(plan, tmp_path)
        assert contents(tmp_path) == before


def test_ctrl_c_waits_until_a_netcdf_file_is_closed(tmp_path, monkeypatch):
    to_netcdf = xr.Dataset.to_netcdf

    def interrupted(*given, **options):
        signal.raise_signal(signal.SIGINT)
        to_netcdf(*given, **options)

    monkeypatch.setattr(xr.Dataset, "to_netcdf", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores Ctrl+C
    try:
        with pytest.raises(KeyboardInterrupt):
            write_netcdf(xr.Dataset({"kg": ("area", [1.5, 2])}), tmp_path / "a.nc", {})
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert xr.load_dataset(tmp_path / "a.nc")["kg"].values.tolist() == [1.5, 2]


IN_A_DESTRUCTOR = """
import signal, time
from geoprawn.cli import app, main

class Pressed:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

@app.command("work")
def work():
    Pressed()
    for _ in range(2000):
        time.sleep(0.01)
    print("went on")

signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


def test_a_ctrl_c_that_python_drops_still_stops_the_command():
    run = subprocess.run([sys.executable, "-c", IN_A_DESTRUCTOR, "work"], capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (130, "") and "Traceback" not in run.stderr
