"""Printed corners give the areas that were printed, or a refusal that names the line."""

import random
import re
import warnings
from collections import Counter

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

import geoprawn as gp
from tests.io import printing
from tests.io.test_properties import DEPTH, seeded

pytestmark = pytest.mark.filterwarnings("error::geoprawn.errors.GeoprawnWarning")
BOX = shapely.box(-68.5, 40.25, -68, 40.75)
CORNERS = [("40°15'", "68°30'"), ("40°45'", "68°30'"), ("40°45'", "68°00'"), ("40°15'", "68°00'")]


def rows(form, corners=CORNERS, start=1):
    return "".join(form.format(*corner, n=n) + "\n" for n, corner in enumerate(corners, start))


LIST = rows("{n}. {}N {}W")
EAST = LIST.replace("68°", "66°")
HEXAGON = [("19°00'", "150°15'"), ("19°00'", "150°30'"), ("19°15'", "150°45'")]
HEXAGON += [("19°30'", "150°30'"), ("19°30'", "150°15'"), ("19°15'", "150°00'")]


@pytest.fixture
def read(tmp_path):
    def read(text, name="r.txt", part="", **flags):
        (tmp_path / name).write_text(text, "utf-8", "replace")
        return gp.read_regions(f"{tmp_path / name}{part}", **flags)

    return read


def same(found, shapes):
    return len(found) == len(shapes) and all(
        one.symmetric_difference(other).area < 1e-9 for one, other in zip(found.geometry, shapes, strict=True)
    )


@pytest.mark.parametrize(("kind", "count"), [("notice", 50), ("table", 15)])
def test_any_printed_form_gives_the_areas_or_names_the_line(read, kind, count):
    outcomes = Counter()
    for seed in range(count * DEPTH):
        rng = random.Random(seed)
        areas = printing.draw_areas(rng)
        text, names = printing.notice(rng, areas) if kind == "notice" else (printing.table(rng, areas), None)
        try:
            found = read(text, "r.txt" if kind == "notice" else "r.csv")
        except gp.InputError as error:
            assert re.search(r"(line|row) \d+.*(may start a new area|fewer than three corners)", str(error)), text
            outcomes["refused"] += 1
            continue
        shapes = list(map(shapely.Polygon, areas))
        # Closed rings with nothing to name them are the parts of one area.
        assert same(found, [shapely.union_all(shapes)] if names is None and len(found) == 1 else shapes), text
        assert names is None or list(found["name"]) == names, text
        outcomes["clean"] += 1
    print(kind, dict(outcomes))
    assert outcomes["clean"] >= 9 * outcomes["refused"]


def test_a_stray_number_on_a_corner_s_line_is_never_passed_over(read):
    for seed in range(60 * DEPTH):
        rng = random.Random(seed)
        text, line = printing.with_stray_number(rng, printing.notice(rng, printing.draw_areas(rng))[0])
        with pytest.raises(gp.InputError, match=rf"(line|row) ({line - 1}|{line}|{line + 1})\b|no polygons"):
            read(text)


PIECES = [*"°'\"′.,;:·-()\n\n\t\f  NSEWO", "9°45'S ", "143°15'E\n", "10 30 S 144 E\n", "-9.5 143.5\n", "Area ", "Page "]
PIECES += ["Lat. ", "Long. ", " then east along that parallel to ", "AGD66", "WGS 84", "commencing at ", "1. ", "٣"]


@seeded(100)
@given(
    st.sampled_from(["", LIST, LIST + EAST, "N. Lat. W. Long.\n" + rows("{} {}")]),
    st.lists(st.tuples(st.integers(0, 170), st.sampled_from(PIECES) | st.integers(0, 400).map(str)), max_size=12),
)
def test_any_text_is_areas_or_a_clear_error(read, text, insertions):
    for place, piece in insertions:
        text = text[:place] + piece + text[place:]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gp.GeoprawnWarning)
        try:
            found = read(text)
        except gp.InputError as error:
            assert "r.txt" in str(error)
        else:
            assert found.is_valid.all() and shapely.area(found.geometry.values).min() > 0


@pytest.mark.parametrize("piece", ["1", "1 ", "1°", "1.", " ", "-", "(", "N ", "1,", "a", "\t", "Area 1 "])
def test_a_long_run_of_one_mark_ends(read, piece):
    try:
        found = read(f"{LIST}{piece * 20_000}x\n{EAST}")
    except gp.InputError as error:
        assert "r.txt" in str(error)
    else:
        assert same(found, [BOX, shapely.box(-66.5, 40.25, -66, 40.75)])


@pytest.mark.parametrize(
    "text",
    [
        "Point N. Lat. W. Long.\n" + rows("({n}) OC{n} {} {}"),
        "Point N. Lat. W. Long.\n" + rows("{n} {} {}").replace("°", " ").replace("'", ""),
        "West long.   North lat.\n" + rows("{1}   {0}"),
        "Point  Latitude  Longitude\n  (North)  (West)\n" + rows("{n}  {}  {}"),
        "Latitudes are north and longitudes are west.\nLatitude Longitude\n" + rows("{} {}"),
        "| Point | Lat (N) | Long (W) |\n|---|---|---|\n" + rows("| {n} | {} | {} |"),
        "Latitude N  Longitude W\n" + rows("{} -{}"),
        "Zona 1\n" + rows("{} N {} O"),
        rows("{} de latitud Norte, {} de longitud Oeste"),
        rows("Point {n} N {} W {}"),
        rows("Lat.{}N Long.{}W"),
        "N. Lat. (WGS 84)  W. Long. (WGS84)\n" + rows("{} {}"),
        rows("{}N {}W").replace("°", "").replace("'", ""),
        "Zone 2 North\n" + LIST,
        "From 1 March 2020, under section 12, the waters bounded by " + rows("{}N {}W; to").removesuffix("; to\n"),
        rows("Buoy 1{n}\n{}N {}W"),
        "(a) beginning at 40°15'N 68°30'W; and\n(b) running:\n" + rows("(i) from there to {}N {}W; and", CORNERS[1:]),
        "Start at 40°15'N 68°30'W; then north along that meridian to latitude 40°45'N; then due east to 68°W; "
        "then south along the meridian of longitude 68°W to its intersection with the parallel of latitude 40°15'N; "
        "then west to the start.",
    ],
)
def test_the_notations_of_real_notices(read, text):
    assert same(read(text), [BOX])


@pytest.mark.parametrize(
    ("title", "flags", "west"), [("Zona", {}, True), ("Sperrgebiet", {}, False), ("A", {"hemisphere": "W"}, True)]
)
def test_o_is_west_or_east_by_the_language(read, title, flags, west):
    assert read(f"{title}\n" + rows("{} N {} O"), **flags).total_bounds[0] == (-68.5 if west else 68)


@pytest.mark.parametrize("page_break", ["\n[[Page 412]]\n\n", "Page 2 of 3\n", "\f", "\n8\n\fGannet Bank\n"])
@pytest.mark.parametrize("form", ["{n}. {}S {}E", "{}S {}E"])
def test_a_page_break_does_not_split_an_area(read, page_break, form):
    found = read("Gannet Bank\n" + rows(form, HEXAGON[:3]) + page_break + rows(form, HEXAGON[3:], 4))
    assert (found["name"].item(), found.geometry[0].area) == ("Gannet Bank", 0.5 * 0.25 + 2 * 0.5 * 0.25 / 2)


@pytest.mark.parametrize(
    "layout",
    [
        "A\n{west}B\n{east}",
        "1\n{west}2\n{east}",
        "Area 1.\n{west}Area 2.\n{east}",
        "{west}-------\n{east}",
        "Gannet\n{west}Page 2\nTern\n{east}",
        "Area A is {run_west}. Area B is {run_east}.",
        "Bank 1: {run_west}\nBank 2: {run_east}",
    ],
)
def test_two_areas_are_not_joined(read, layout):
    west = rows("{}N {}W")
    lists = {"west": west, "east": west.replace("68°", "66°")}
    found = read(layout.format(**lists, **{f"run_{key}": ", ".join(own.splitlines()) for key, own in lists.items()}))
    assert same(found, [BOX, shapely.box(-66.5, 40.25, -66, 40.75)])


@pytest.mark.parametrize("names", [("Gannet", "Tern"), ("1\t", "2\t")])
def test_a_name_on_each_line_tells_the_areas_apart(read, names):
    found = read(rows(names[0] + " {}N {}W") + rows(names[1] + " {}N {}W").replace("68°", "66°"))
    assert same(found, [BOX, shapely.box(-66.5, 40.25, -66, 40.75)])


def test_an_excluded_outline_is_a_hole(read):
    inner = LIST.replace("15'N", "30'N").replace("45'N", "36'N").replace("30'W", "12'W").replace("00'W", "06'W")
    with pytest.warns(gp.GeoprawnWarning, match="excluding"):
        found = read(f"Bank\n{LIST}but excluding the waters bounded by:\n{inner}")
    assert found.geometry.item().area == pytest.approx(0.25 - 0.01)


def test_a_number_that_the_count_skips_is_reported(read):
    with pytest.warns(gp.GeoprawnWarning, match="line 3: no corner 3"):
        read(LIST.replace("3. 40°45'N 68°00'W\n", ""))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("{} N {} O"), "line 1.*may be west or east"),
        (LIST.replace("45'N 68°00'W", "45'N 68°00'W 30"), "line 3.*remove 30"),
        (LIST.replace("45'N 68°00'W", "45'N 6 8°00'W"), "line 3.*remove 6"),
        (LIST.replace("40°15'N 68°30'W", "40.15.00 68.30.00"), "line 1.*not part of a whole position"),
        ("N. Lat. W. Long.\n40 15 68 30\n40 45 68 30\n40 45 68 00 (the light)\n40 15 68 00", "line 4"),
        ("N. Lat. W. Long.\n" + rows("{} {}").replace(" 68°00", " -68°00"), "line 2.*disagree"),
        (rows("{}S {}E", HEXAGON[:3]) + "\n" + rows("{}S {}E", HEXAGON[3:]), "line 5.*may start a new area"),
        ("".join(f"{a}   {b}\n" for a, b in zip(LIST.splitlines(), EAST.splitlines(), strict=True)), "side by side"),
        ("From 9°S 143°E to 9°S 144°E, then north to 10°S, then west to 143°E", "without its longitude"),
        ("From 9°S 143°E to 9°S 144°E, then south along the coast to 10°S", "without its longitude"),
        ("From 9°S 143°E to 9°S 144°E, thence 3 miles south, thence to 10°S 143°E", "remove 3"),
    ],
)
def test_a_doubtful_notice_is_refused_by_its_line(read, text, cause):
    with pytest.raises(gp.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ("the Australian Geodetic Datum 1966 (AGD66)", 4202),
        ("the Australian Geodetic Datum 1984", 4203),
        ("NAD 27", 4267),
        ("the North American Datum of 1983", 4326),
    ],
)
def test_a_notice_is_on_the_datum_that_it_names(read, words, code):
    corners = LIST if code in (4267, 4326) else rows("{}S {}E", HEXAGON)
    assert read(f"{corners}Positions are on {words}.").crs.to_epsg() == code


@pytest.mark.parametrize(
    ("header", "lon", "lat"),
    [
        ("S. Lat.,W. Long.", -1, -1),
        ("Latitud Norte,Longitud Oeste", -1, 1),
        ("lat_d_m_s,lon_d_m_s", 1, 1),
        ("Lat (S negative),Long (negative west)", 1, 1),
    ],
)
def test_a_table_s_headers_give_its_hemispheres(read, header, lon, lat):
    found = read(f"{header}\n" + rows("{},{}"), "r.csv").geometry.item().centroid
    assert (found.x, found.y) == pytest.approx((68.25 * lon, 40.5 * lat))


def test_a_table_of_corners_is_on_the_datum_that_it_names(read):
    assert read("lat,lon,datum\n" + rows("{}N,{}W,NAD27"), "r.csv").crs.to_epsg() == 4267


@pytest.mark.parametrize("words", ["Converted from NAD27.", "NAD27 and WGS 84 differ."])
def test_a_datum_in_doubt_is_asked_for_and_the_advice_works(read, words):
    with pytest.raises(gp.InputError, match=r'line 5 speaks of NAD27.*"r.txt#EPSG:4267"'):
        read(LIST + words)
    assert [read(LIST + words, part=f"#EPSG:{code}").crs.to_epsg() for code in (4267, 4326)] == [4267, 4326]


def test_a_datum_moves_the_polygons_and_not_the_sites(cli, tmp_path):
    corners = rows("{}S {}E", [("9°45'", "143°15'"), ("9°45'", "143°18'"), ("9°48'", "143°18'"), ("9°48'", "143°15'")])
    (tmp_path / "bare.txt").write_text(corners, "utf-8")
    (tmp_path / "named.txt").write_text(corners + "Datum: AGD66", "utf-8")
    edge = Transformer.from_crs(4202, 4326, always_xy=True).transform(143.25, -9.78)[0]
    (tmp_path / "t.csv").write_text("lon,lat\n" + "".join(f"{edge + step},-9.78\n" for step in (-4e-4, -2e-4, 2e-4)))
    for regions in ("named.txt", "bare.txt#EPSG:4202"):
        said = cli(f"check t.csv --regions {regions}")
        assert "1 of 3 positions" in said and "Warning" not in said
    assert "1 of 3" in cli("check t.csv --regions bare.txt --crs EPSG:4202")
    assert "3 of 3" in cli("check t.csv#EPSG:4202 --regions bare.txt --crs EPSG:4202")
