"""What lies behind the page, with no browser."""

import io
import json
import re
import subprocess
import sys
from contextlib import closing
from threading import Event

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.image import imread

import geoprawn as gp
from geoprawn.app.backdrop import Backdrop
from geoprawn.app.outlines import Area, Outline, drawn, pasted, uploaded
from geoprawn.app.plain import plainly
from geoprawn.app.session import Session
from geoprawn.app.terms import Terms
from geoprawn.study.read.data import load_study
from geoprawn.study.read.study import open_study
from tests.making import STRIP, boxes, even_study

MIDDLE = 150.75


def opened(study, out, **options):
    return closing(Session(load_study(*open_study(study, **options)), out))


def box(bounds):
    return Outline(boxes({"c": bounds}), MIDDLE)


def test_answers_share_their_groundwork_and_leave_no_trace_in_it(served_study, tmp_path):
    with (
        opened(served_study, tmp_path, resolution="cells") as session,
        opened(served_study, tmp_path, resolution="cells") as fresh,
    ):
        session.warm_up()
        densities = vars(session.data.cache["builder"])["densities"]
        session.add(box(STRIP["east"]), Terms(months=[4, 5], displaced="leaves"))
        session.add(box(STRIP["middle"]), Terms(months=[6], displaced="leaves")).answer.result()
        conditioned = list(session.data.cache["conditioned"].values())[-1]
        found, expected = (own.add(box(STRIP["middle"]), Terms()).answer.result() for own in (session, fresh))
        assert list(session.data.cache["conditioned"].values())[-1] is conditioned
        assert session.data.cache["builder"].densities is densities
        assert found == expected


def test_an_answer_does_not_wait_for_a_report(tmp_path, monkeypatch):
    begun, popen = Event(), subprocess.Popen

    def never_ending(command, **options):
        begun.set()
        return popen([sys.executable, "-c", "import time; time.sleep(600)"], **options)

    with opened(even_study(tmp_path), tmp_path, resolution="regions", replicates=1) as session:
        first = session.add(box(STRIP["west"]), Terms())
        first.answer.result()
        monkeypatch.setattr(subprocess, "Popen", never_ending)
        report = session.report(first)
        assert begun.wait(60)
        monkeypatch.undo()
        assert session.add(box(STRIP["east"]), Terms()).answer.result(60).sentences
        assert not report.html.done()
    with pytest.raises(gp.InputError, match="was stopped"):
        report.html.result()


def test_the_page_answers_under_a_study_s_quota(tmp_path):
    study = even_study(tmp_path, fishery="quota_t = { prawn = 300 }")
    with opened(study, tmp_path, resolution="regions", replicates=8) as session:
        answer = session.add(box(STRIP["west"]), Terms()).answer.result()
    assert "The catch is held at a quota of 300 t of prawn" in " ".join(answer.sentences)
    assert "to catch 300 t of prawn" in answer.cells["effort"]
    assert f"The effort that it takes changes by {answer.cells['change in effort']}." in " ".join(answer.sentences)
    assert "There are no tags" in " ".join(answer.warnings) and "spread_km" in " ".join(answer.advice)
    assert not re.search(r"--|_|\[|'closed'", " ".join(answer.warnings))


def test_a_quota_that_collapses_the_stock_gives_no_change_in_per_cent(tmp_path):
    study = even_study(tmp_path, fishery="quota_t = { prawn = 5000 }")  # five times the preset's MSY
    with opened(study, tmp_path, resolution="regions", replicates=2) as session:
        cells = session.add(box(STRIP["west"]), Terms()).answer.result().cells
    assert cells["prawn spawners"] == cells["prawn catch"] == "the quota is not safe"


@pytest.mark.parametrize(
    ("warning", "plain"),
    [
        ("a_b.csv has no boats. Name them with --column vessel=NAME. Take care.", "a_b.csv has no boats. Take care."),
        ('It has no CRS. It was read on WGS 84; or write "a#EPSG:4202".', "It has no CRS. It was read on WGS 84."),
        ("It is 1.5 km. Check 'St. Ann_s [b]' and the boat's day.", None),
        ("They disagree. The model departed from the tags in zone_12.", None),
    ],
)
def test_a_warning_loses_its_flags_and_keeps_its_findings_and_names(warning, plain):
    assert plainly(warning) == (plain or warning)


def test_names_stay_apart_and_a_closure_that_cannot_be_meant_is_not_kept(tmp_path):
    with opened(even_study(tmp_path), tmp_path, resolution="regions", replicates=1) as session:
        added = [session.add(box(STRIP["west"]), Terms(), name) for name in ("reef", " reef ", "")]
        session.remove(added[2])
        session.add(box(STRIP["east"]), Terms())
        for name, said in (("reef", "Another candidate is called 'reef'"), (" ", "needs a name")):
            with pytest.raises(gp.InputError, match=said):
                session.rename(added[1], name)
        with pytest.raises(gp.InputError, match=r"around 19° 30.000' S, 140° 30.000' E has no water"):
            session.add(box((140, -20, 141, -19)), Terms())
        with pytest.raises(gp.InputError, match="No month is closed"):
            session.add(box(STRIP["west"]), Terms(months=[]))
        assert [candidate.name for candidate in session.candidates.values()] == ["reef", "reef (2)", "Candidate 4"]


def test_the_map_and_the_answer_keep_the_rule_of_five_boats(tmp_path):
    """Six boats fish the middle square, and three each of the other two."""
    crews = {150.25: range(3), 150.75: range(6), 151.25: range(3, 6)}
    trips = [(lon, -19.75, f"boat {n}", 10) for lon, boats in crews.items() for n in boats]
    logbook = pd.DataFrame(trips, columns=["lon", "lat", "boat", "nights"])
    study = gp.Study(space={"regions": boxes(STRIP)}, logbook={"file": logbook, "grid_minutes": 30})
    with opened(study, tmp_path) as session:
        (effort,) = Backdrop(session.data).images
        few, many = (session.add(box(STRIP[name]), Terms()).answer.result() for name in ("west", "middle"))
    opaque = imread(io.BytesIO(effort.png()))[..., 3].any(axis=0)
    lon = np.linspace(150, 151.5, len(opaque))
    assert opaque[abs(lon - 150.75) < 0.22].all() and not opaque[abs(lon - 150.75) > 0.28].any()
    assert "under 5 boats" in effort.legend
    assert ["fewer than 5 boats" in " ".join(answer.warnings) for answer in (few, many)] == [True, False]


def test_pasted_corners_keep_their_datum_and_their_doubts():
    text = "19°45'S 151°00'E\n19°45'S 151°24'E\n20°00'S 151°24'E\n"
    assert "name no datum" in " ".join(
        pasted(b"POLYGON((151 -19, 152 -19, 152 -20, 151 -19))", MIDDLE).for_page()["notes"]
    )
    old = pasted(f"Positions are on AGD66.\n{text}".encode(), MIDDLE)
    assert old.polygons.crs.to_epsg() == 4202 and "The pasted text was read on AGD66" in old.for_page()["notes"][0]
    unedited, beside = Area(outline=old.key), Area(rings=[[[150, -20], [150.2, -20], [150.2, -19.8]]])
    assert drawn([unedited], {old.key: old}, MIDDLE) is old
    both = drawn([unedited, beside], {old.key: old}, MIDDLE)
    assert both.polygons.geometry[0].equals_exact(old.polygons.to_crs(4326).geometry[0], 1e-9)
    assert both.notes == old.notes
    with pytest.raises(gp.InputError, match=r"^The pasted text, line 2"):
        pasted(text.replace("151°24'E\n20", "151°74'E\n20").encode(), MIDDLE)


def test_a_closure_across_180_degrees_is_shown_unbroken():
    outline = pasted(b"17 00 S 179 30 E\n17 00 S 179 30 W\n18 00 S 179 30 W", 179.9)
    assert shapely.Polygon(*outline.for_page()["polygons"][0]).bounds == (179.5, -18, 180.5, -17)


def test_the_server_checks_what_the_browser_should_have():
    with pytest.raises(gp.InputError, match="over 5 MB"):
        uploaded("large.geojson", b" " * 5_000_001, MIDDLE)
    with pytest.raises(gp.InputError, match="is not one of"):
        uploaded("layer.vrt", b"<OGRVRTDataSource/>", MIDDLE)
    for area, said in (
        (Area(rings=[[[0, 0], [1, 1], [1, 0], [0, 1]]]), "crosses itself"),
        (Area(rings=[[[0, 0], [1, 1], [2, 2]]]), "has no area"),
        (Area(outline="gone"), "Reload the page"),
    ):
        with pytest.raises(gp.InputError, match=said):
            drawn([area], {}, MIDDLE)
    square = json.dumps(shapely.geometry.mapping(shapely.box(150, -20, 151, -19))).encode()
    assert uploaded("../../up.geojson", square, MIDDLE).polygons.total_bounds.tolist() == [150, -20, 151, -19]
