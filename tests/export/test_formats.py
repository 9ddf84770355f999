"""Each export, read by the receiving model's rule, gives back what went in."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import matrix_power
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import block_diag

import geoprawn as gp
from geoprawn.movement.results import MovementResults
from geoprawn.movement.transition_matrix import MonthlyMatrices
from geoprawn.report.page import Page
from geoprawn.space.projection import local_crs
from geoprawn.space.zones import make_zones
from tests.export import receivers
from tests.making import STRIP, boxes, even_study

MONTH = np.array([[0.80, 0.15, 0.05], [0.02, 0.91, 0.07], [0.30, 0.00, 0.70]])
OTHER = np.array([[0.60, 0.00, 0.40], [0.10, 0.90, 0.00], [0.05, 0.25, 0.70]])
LEAKY = np.array([[0.7, 0.15, 0.05, 0.1], [0.02, 0.91, 0.07, 0], [0.3, 0, 0.7, 0], [0.2, 0, 0, 0.8]])
SHARES = np.array([0.5, 0.2, 0.3])
HOSTILE = ['=1+1", system("id"), "\\', "<b>Récif</b>\n7 8 # 9", "../NA"]
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")


class Bare(MovementResults):
    def page(self):
        return Page([])


def saved(folder, matrix=MONTH, shares=SHARES, names=tuple(STRIP), moves=None, places=None):
    """Results with a known monthly matrix and known shares."""
    regions = boxes(dict(zip(names, places or STRIP.values(), strict=True)))
    zones = make_zones(regions, local_crs(regions))
    results = Bare(command="map", title="A test", settings={}, zones=zones, moves=moves or {})
    if shares is not None:
        results.tables["fractions"] = pd.DataFrame(
            {"variable": "kg", "group": "all", "region": names, "fraction": shares}
        )
    if matrix is not None:
        pairs = pd.MultiIndex.from_product([[*names, "outside"]] * 2, names=["from", "to"])
        whole = matrix if len(matrix) == 4 else block_diag(matrix, 1)
        results.tables["movement"] = pd.DataFrame({"probability": whole.ravel()}, pairs).reset_index()
    gp.write_results(results, folder)
    return folder


def monthly(*draws):
    return [[sparse.csr_array(block_diag(matrix, 1)) for matrix in kinds] for kinds in draws]


@pytest.mark.parametrize("step", [1, 3, 12])
@pytest.mark.parametrize("form", receivers.GENERAL)
def test_a_general_format_returns_the_matrix_and_the_fractions(tmp_path, form, step):
    found = receivers.GENERAL[form](gp.export_results(saved(tmp_path / "in"), form, tmp_path, step_months=step))
    assert_allclose(found["movement"], matrix_power(MONTH, step), atol=1e-11)
    assert_allclose(found["fractions"].ravel(), SHARES, atol=1e-11)
    assert found.get("regions", list(STRIP)) == list(STRIP)


@pytest.mark.parametrize("seasons", [[12], [3, 3, 3, 3], [1] * 12, [3, 9]])
def test_stock_synthesis_returns_the_matrix_of_each_season(tmp_path, seasons):
    path = gp.export_results(saved(tmp_path / "in"), "ss3", tmp_path, step_months=seasons)
    shares, moves, _ = receivers.stock_synthesis(path, 3, seasons)
    assert_allclose(shares, SHARES, atol=1e-11)
    assert_allclose(moves, [matrix_power(MONTH, months) for months in seasons], atol=1e-11)


@pytest.mark.parametrize(("step", "expected"), [(12, [-1.674, -2.773]), (3, [-0.288, -1.386])])
def test_stock_synthesis_parameters_match_a_worked_example(tmp_path, step, expected):
    # Animals move in the first month of each step only, so the step's row is (0.80, 0.15, 0.05).
    kind = (np.arange(12) % step > 0).astype(int)[:, None]
    folder = saved(
        tmp_path / "in", shares=[0.6, 0, 0.4], moves={"crab": MonthlyMatrices(monthly([MONTH, np.eye(3)]), kind)}
    )
    path = gp.export_results(folder, "ss3", tmp_path, step_months=step, species="crab")
    lines = receivers.stock_synthesis(path, 3, [step] * (12 // step))[2]
    assert_allclose(lines[:6, 2], [0, np.log(0.4 / 0.6), *np.repeat(expected, 2)], atol=5e-4)


def test_openmse_gets_the_yearly_matrix_the_recruits_and_the_areas(tmp_path):
    places = [(150, -20, 150.5, -19.5), (150.5, -20, 151.5, -19.5), (151.5, -20, 152, -19.5)]
    found = receivers.r_list(gp.export_results(saved(tmp_path / "in", places=places), "openmse", tmp_path))
    assert_allclose(found["movement"][0], matrix_power(MONTH, 12), atol=1e-11)
    assert_allclose(found["recruits"][0], SHARES)
    assert_allclose(found["Asize"], [0.25, 0.5, 0.25], atol=1e-6)


def in_r(path, *expressions):
    script = f'source("{path}")\n' + "".join(
        f'cat(sprintf("%.15g", as.numeric({own})), "\\n")\n' for own in expressions
    )
    printed = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, check=True).stdout
    return [np.array(line.split(), float) for line in printed.splitlines()]


@needs_r
def test_r_itself_reads_both_r_files(tmp_path):
    folder = saved(tmp_path / "in", names=HOSTILE)
    name = [f"utf8ToInt(enc2utf8(geoprawn$regions[{at}]))" for at in (1, 2, 3)]
    row, cell, *names = in_r(
        gp.export_results(folder, "r", tmp_path), "geoprawn$movement[1, ]", 'geoprawn$movement["../NA", 1]', *name
    )
    assert_allclose([*row, *cell], [*MONTH[0], 0.3])
    assert ["".join(map(chr, own.astype(int))) for own in names] == HOSTILE
    made = "(x <- geoprawn_cpars(4, 6, 20, 30))"
    shape, adults, young, mpa, size = in_r(
        gp.export_results(folder, "openmse", tmp_path),
        f"dim({made}$mov)",
        "t(x$mov[4, 7, , ])",
        "t(x$mov[2, 1, , ])",
        "c(dim(x$MPA), min(x$MPA))",
        "rowSums(x$Asize)",
    )
    assert [list(shape), list(mpa)] == [[4, 7, 3, 3], [50, 3, 1]]
    assert_allclose([adults, young], [matrix_power(MONTH, 12).ravel(), np.tile(SHARES, 3)], atol=1e-11)
    assert_allclose(size, [1] * 4)


@needs_r
def test_the_procedures_for_openmse_close_the_scenario_s_areas(tmp_path):
    path = gp.export_results(saved(tmp_path / "in"), "openmse", tmp_path)
    closure, baseline, kinds = in_r(
        path,
        # The slots of MSEtool's class Rec, and the call that its applyMP makes.
        """{
        setClass("Rec", representation(Effort = "numeric", Allocate = "numeric", Spatial = "numeric"))
        slots <- function(rec) c(rec@Effort, rec@Allocate, rec@Spatial)
        advice <- function(MP) slots(lapply(1:2, MP, Data = NULL, reps = 1)[[2]])
        geoprawn$open_future["middle"] <- 0
        advice("geoprawn_closure")}""",
        'advice("geoprawn_baseline")',
        'c(class(geoprawn_closure), class(geoprawn_baseline)) == "MP"',
    )
    assert [list(closure), list(baseline), list(kinds)] == [[1, 1, 1, 0, 1], [1, 1, 1, 1, 1], [1, 1]]


@pytest.mark.parametrize("form", [*receivers.GENERAL, "ss3"])
def test_hostile_names_stay_text(tmp_path, form):
    path = gp.export_results(saved(tmp_path / "in", names=HOSTILE), form, tmp_path / "out")
    if form == "ss3":
        assert_allclose(receivers.stock_synthesis(path, 3, [12])[0], SHARES)
    else:
        found = receivers.GENERAL[form](path)
        assert found.get("regions", HOSTILE) == HOSTILE
        assert_allclose(found["movement"], MONTH)
    assert list((tmp_path / "out").iterdir()) == [path]


def test_the_outside_is_an_area_unless_animals_are_told_to_stay(tmp_path):
    folder = saved(tmp_path / "in", LEAKY, 0.8 * SHARES)
    kept, stayed = (
        receivers.matlab(gp.export_results(folder, "mat", tmp_path, outside=own)) for own in ("keep", "stay")
    )
    assert kept["regions"] == [*STRIP, "outside"]
    assert_allclose(kept["movement"], LEAKY)
    assert_allclose(kept["fractions"].ravel(), [0.4, 0.16, 0.24, 0.2])
    assert_allclose(stayed["movement"], MONTH)
    assert_allclose(stayed["fractions"].ravel(), SHARES)
    assert list(receivers.r_list(gp.export_results(folder, "openmse", tmp_path))["open_future"]) == [1, 1, 1, 0]


def test_seasons_stages_and_draws_keep_their_order(tmp_path):
    kind = np.column_stack([np.full(12, 2), np.arange(12) >= 2])  # the young stay put; adults change in March
    moves = MonthlyMatrices(monthly([MONTH, OTHER, np.eye(3)], [OTHER, MONTH, np.eye(3)]), kind, [6.0])
    folder = saved(tmp_path / "in", moves={"crab": moves})
    found = receivers.admb(gp.export_results(folder, "admb", tmp_path, species="crab", step_months=3, draws=2))
    assert_allclose(found["movement_by_step"][:2], [MONTH @ MONTH @ OTHER, matrix_power(OTHER, 3)], atol=1e-11)
    assert_allclose(found["movement_draws"][:, 0], [OTHER @ OTHER @ MONTH] * 2, atol=1e-11)
    assert_allclose(
        receivers.admb(gp.export_results(folder, "admb", tmp_path, species="crab", stage=1))["movement"], np.eye(3)
    )


def test_a_map_and_a_movement_run_are_matched_by_name(tmp_path):
    folders = [saved(tmp_path / "map", None), saved(tmp_path / "moved", MONTH[::-1, ::-1], None, list(STRIP)[::-1])]
    assert_allclose(receivers.matlab(gp.export_results(folders, "mat", tmp_path))["movement"], MONTH)


@pytest.mark.parametrize(
    ("made", "form", "options", "cause"),
    [
        ({"matrix": np.eye(3)[[1, 2, 0]]}, "ss3", {"step_months": 1}, "No animal stays in west"),
        ({"places": [(150, -20, 151, -19)] * 2 + [STRIP["east"]]}, "ss3", {}, "regions overlap"),
        ({"matrix": MONTH * 0.9}, "r", {}, "does not sum to 1"),
        ({}, "openmse", {"step_months": 3}, "once a year"),
        ({}, "r", {"step_months": 5}, "do not make a year"),
        ({}, "r", {"draws": 10}, "no errors to draw from"),
        ({}, "r", {"draws": 10**9}, "Lower --draws"),
        ({}, "r", {"recruits": "kgs"}, "Did you mean 'kg'"),
        ({}, "xls", {}, "Did you mean 'xlsx'"),
    ],
)
def test_what_a_model_cannot_take_is_refused(tmp_path, made, form, options, cause):
    with pytest.raises(gp.InputError, match=cause):
        gp.export_results(saved(tmp_path / "in", **made), form, tmp_path / "out", **options)
    assert not list(tmp_path.glob("out/*"))


def test_only_an_earlier_export_is_replaced(cli):
    saved(Path("in"))
    for form in ("r", "openmse", "mat", "mat", "xlsx", "xlsx"):
        cli(f"export in --format {form} --out in")
    assert gp.load_results("in").tables["fractions"]["fraction"].tolist() == list(SHARES)
    Path("geoprawn.R").write_text("my own script")
    assert "not an earlier export" in cli("export in --format r --out .", 2)
    assert Path("geoprawn.R").read_text() == "my own script"


@pytest.mark.parametrize(("months", "is_open"), [("3-11", 0), ("8-11", 1)])
def test_a_closure_gets_an_area_of_its_own(cli, months, is_open):
    even_study(Path(), "years = 1")
    boxes({"reef": (150, -20, 150.125, -19.5)}, "reef.geojson")
    cli(f"evaluate study.toml --closure reef.geojson --months {months} --replicates 1 --out in")
    printed = cli("export in --format openmse --out .")
    assert ("written as open: west (in closure)" in printed) == is_open
    assert ("unless a management procedure applies it" in printed) != is_open
    assert "rec@Spatial <- unname(geoprawn$open_future)" in Path("geoprawn.R").read_text()
    found = receivers.r_list(Path("geoprawn.R"))
    assert found["regions"] == ["west (in closure)", "west (rest)", "middle", "east"]
    assert_allclose(found["Asize"], np.array([1, 3, 4, 4]) / 12, atol=1e-6)
    assert [list(found[name]) for name in ("open_past", "open_future")] == [[1, 1, 1, 1], [is_open, 1, 1, 1]]
    cli("export in --format admb --out .")
    closed = receivers.admb(Path("geoprawn.dat"))["closed"]
    assert [(month + 1, area) for month, area in np.argwhere(closed)] == [(m, 0) for m in range(int(months[0]), 12)]
