"""Every ordinary form of a regions file gives the clean polygons."""

import json
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geoprawn as gp

CORNERS = {
    "Récif": [(143.0, -9.5), (143.5, -9.5), (143.5, -9.75), (143.25, -10.0), (143.0, -10.0)],
    "Deep": [(143.5, -9.5), (144.0, -9.5), (144.0, -10.25), (143.5, -9.75)],
}
CLEAN = gpd.GeoDataFrame({"name": list(CORNERS)}, geometry=list(map(shapely.Polygon, CORNERS.values())), crs=4326)


def gis(name, change=lambda frame: frame, without=(), **options):
    def write(folder):
        change(CLEAN).to_file(folder / name, **options)
        for suffix in without:
            (folder / name).with_suffix(suffix).unlink()
        return folder / name

    return write


def text(name, content, encoding="utf-8"):
    def write(folder):
        (folder / name).write_text(content, encoding)
        return folder / name

    return write


def zipped(name, inner):
    def write(folder):
        (folder / "in").mkdir()
        inner(folder / "in")
        with zipfile.ZipFile(folder / name, "w") as archive:
            archive.writestr("readme.txt", "Boundaries")
            for path in (folder / "in").iterdir():
                archive.write(path, f"../GIS/{path.name}")
        return folder / name

    return write


def layers(folder):
    CLEAN.head(1).to_file(folder / "all.gpkg", layer="land")
    CLEAN.to_file(folder / "all.gpkg", layer="zones")
    return folder / "all.gpkg#zones"


def listed(area, corner, joint=""):
    """Each area in the form `area`, around its corners in the form `corner`."""

    def one(number, lon, lat):
        degrees = {"lon": lon, "lat": lat, "n": number, "E": int(lon), "e": lon % 1 * 60, "S": int(-lat)}
        return degrees | {"s": -lat % 1 * 60}

    return "".join(
        area.format(
            name=name, corners=joint.join(corner.format(name=name, **one(n, *xy)) for n, xy in enumerate(own, 1))
        )
        for name, own in CORNERS.items()
    )


def kml(shape):
    mark = "<Folder><name>f</name><Folder><Placemark><name>{name}</name>" + shape + "</Placemark></Folder></Folder>"
    body = listed(mark, "{lon}, {lat},12", "\n")
    return f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def gpx(area, corner):
    return f'<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{listed(area, corner)}</gpx>'


POLYGON = "<Polygon><outerBoundaryIs><LinearRing><coordinates>{corners}</coordinates></LinearRing>"
POLYGON += "</outerBoundaryIs></Polygon>"
PROSE = "{name}\n\nThe waters bounded by a line commencing at {corners}; thence to the point of commencement.\n\n"
FORMS = {
    "GeoPackage": gis("r.gpkg"),
    "a named layer": layers,
    "another CRS": gis("r.gpkg", lambda frame: frame.to_crs(32754)),
    "GeoJSON in metres": gis("r.geojson", lambda frame: frame.to_crs(32754)),
    "heights": gis("r.gpkg", lambda frame: frame.set_geometry(frame.force_3d(5))),
    "FlatGeobuf": gis("r.fgb", SPATIAL_INDEX="NO"),
    "shapefile": gis("r.shp"),
    "shapefile with no .prj or .cpg": gis("r.shp", without=(".prj", ".cpg")),
    "shapefile in a code page": gis("r.shp", without=(".cpg",), encoding="cp1252"),
    "zipped shapefile": zipped("r.zip", gis("r.shp")),
    "closed lines": gis("r.shp", lambda frame: frame.set_geometry(frame.boundary)),
    "GeoJSON in UTF-16": text("r.json", CLEAN.to_json(), "utf-16"),
    "padded types": text(
        "r.geojson", CLEAN.to_json().replace('"type": "', '"type": " ').replace("Polygon", "polygon ")
    ),
    "KML by GDAL": gis("r.kml", driver="KML"),
    "KML folders, unclosed": text("r.kml", kml(POLYGON)),
    "KML paths": text("r.kml", kml("<LineString><coordinates>{corners}</coordinates></LineString>")),
    "KMZ": zipped("r.kmz", text("doc.kml", kml(POLYGON))),
    "GPX routes": text("r.gpx", gpx("<rte><name>{name}</name>{corners}</rte>", '<rtept lat="{lat}" lon="{lon}"/>')),
    "GPX tracks": text(
        "r.gpx", gpx("<trk><name>{name}</name><trkseg>{corners}</trkseg></trk>", '<trkpt lat="{lat}" lon="{lon}"/>')
    ),
    "WKT": text("r.wkt", listed("{name}: SRID=4326;POLYGON (({corners}))\n", "{lon} {lat}", ",\n")),
    "a WKT column": text("r.csv", CLEAN.to_wkt().to_csv(index=False)),
    "a table of corners": text(
        "r.csv", "Zone,Point,Latitude,Longitude\n" + listed("{corners}", "{name},{n},{lat},{lon}\n")
    ),
    "a gazette's list": text(
        "r.txt", listed("{name}\nPoint Latitude Longitude\n{corners}", "{n}. {S}°{s:05.2f}′S  {E}°{e:05.2f}′E\n")
    ),
    "a list with spaces": text("r.txt", listed("{name}:\n{corners}\n", "{n} {S} {s:02.0f} S {E} {e:02.0f} E\n")),
    "letters first": text("r.txt", listed("{name}\n{corners}", "S {S}° {s}' E {E}° {e}'\n")),
    "bare numbers": text("r.txt", listed("{name}\n{corners}", "{lat}, {lon}\n")),
    "a gazette's prose": text(
        "r.txt", listed(PROSE, "Latitude {S}° {s:.0f}' South,\nLongitude {E}° {e:.0f}' East", "; thence south to ")
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_gives_the_clean_polygons(tmp_path, form):
    found = gp.read_regions(FORMS[form](tmp_path)).to_crs(4326)
    assert list(found["name"]) == list(CORNERS)
    assert not found.has_z.any()
    assert shapely.area(shapely.symmetric_difference(found.geometry.values, CLEAN.geometry.values)).max() < 1e-8


def test_a_projected_shapefile_with_no_prj_needs_the_crs(tmp_path):
    path = gis("r.shp", lambda frame: frame.to_crs(32754), without=(".prj",))(tmp_path)
    with pytest.raises(gp.InputError, match="Give its CRS with --crs"):
        gp.read_regions(path)
    assert gp.read_regions(path, crs=32754).to_crs(4326).total_bounds == pytest.approx(CLEAN.total_bounds)


def test_holes_and_parts_are_kept(tmp_path):
    shape = shapely.box(0, 0, 4, 4).difference(shapely.box(1, 1, 2, 2)).union(shapely.box(5, 0, 6, 2))
    frame = gpd.GeoDataFrame({"name": ["a"]}, geometry=[shape], crs=4326).translate(140, 0).to_frame("geometry")
    frame.to_file(tmp_path / "r.kml", driver="KML")
    frame.get_coordinates().set_axis(["lon", "lat"], axis=1).to_csv(tmp_path / "r.csv", index=False)
    assert [gp.read_regions(tmp_path / name).geometry[0].area for name in ("r.kml", "r.csv")] == [17, 17]


def test_a_crossed_outline_is_repaired_and_the_change_is_reported(tmp_path):
    # Loops of area 4 and 1 that turn opposite ways: 3 as drawn, and 5 once repaired.
    path = text("r.wkt", "SRID=4326;POLYGON ((0 0, 3 3, 3 1, 0 4, 0 0))")(tmp_path)
    with pytest.warns(gp.GeoprawnWarning, match=r"changed its area by \+66.667%"):
        assert gp.read_regions(path).geometry[0].area == pytest.approx(5)


def test_a_prediction_grid_is_the_area_of_its_cells(data):
    found = gp.read_regions(data / "pcod_qcs" / "qcs_grid.csv", crs=32609, units="km")
    assert found.area.item() / 1e6 == pytest.approx(7314 * 4)


def test_a_notice_that_follows_the_coast_says_so(tmp_path):
    notice = "From 9°30'S 143°E to 9°30'S 144°E, then to 10°S 144°E, then along the high water mark (AGD66)."
    with pytest.warns(gp.GeoprawnWarning, match="high water"):
        assert gp.read_regions(text("r.txt", notice)(tmp_path)).geometry[0].area == 0.25


SITES = pd.DataFrame(
    {"lon": [143 + n * 7 % 23 / 20 for n in range(23)], "lat": [-9 - n**2 % 19 / 21 for n in range(23)]}
)
SWAPPED = CLEAN.set_geometry(shapely.transform(CLEAN.geometry.values, lambda xy: xy[:, ::-1]))


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda folder: str(layers(folder)).removesuffix("#zones"), "several layers.*all.gpkg#land"),
        (lambda folder: f"{layers(folder)}z", "no layer 'zonesz'. Did you mean 'zones'"),
        (gis("r.shp", without=(".shx",)), "no .shx"),
        (text("r.geojson", SWAPPED.to_json()), "swapped"),
        (text("r.geojson", CLEAN.to_json().replace("143.25", "null")), "feature 1 has a missing or damaged shape"),
        (text("r.geojson", CLEAN.to_json().replace('"Feature"', '"Faeture"', 1)), "feature 1 does not have"),
        (text("r.geojson", json.dumps({"regions": []})), "not GeoJSON"),
        (text("r.kml", kml(POLYGON).replace("144.0,", "l44.0,")), "feature 2 has a missing or damaged shape"),
        (text("r.gpkg", "<OGRVRTDataSource/>"), "not what its suffix says"),
        (text("r.zip", "no archive"), "damaged"),
        (text("r.wkt", "POLYGON ((0 0, 1 1, x 0))"), "damaged shape"),
        (text("r.txt", "10.5, 20.5\n11.5, 20.5\n11.5, 21.5\n"), "which number is the longitude"),
        (text("r.txt", "9°S 143°E\n9°S 144°E\n10°S 144°\n10°S 143°E\n"), "line 3.*without its longitude"),
        (text("r.txt", "9°S 143°E\n9°S 144°E\n10° 144°\n10°S 143°E\n"), "line 3.*not part of a whole position"),
        (text("r.txt", "From 9°S 143°E to 9°S 144°E, then on to 10°S, then west to 143°E"), "without its longitude"),
        (text("r.txt", "9°S 143°E\n9°S 144°E\n10°75'S 144°E\n"), "line 3.*not a position"),
        (text("r.csv", SITES.to_csv(index=False)), "not the corners of an area"),
    ],
)
def test_an_ambiguous_or_damaged_file_is_refused_with_its_cause(tmp_path, write, cause):
    with pytest.raises(gp.InputError, match=cause):
        gp.read_regions(write(tmp_path))


def test_a_file_that_refers_to_another_is_not_followed(tmp_path):
    other = gis("other.gpkg")(tmp_path)
    virtual = f"<OGRVRTDataSource><OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource>"
    virtual += "</OGRVRTLayer></OGRVRTDataSource>"
    link = f"<kml><NetworkLink><Link><href>{gis('other.kml')(tmp_path)}</href></Link></NetworkLink></kml>"
    files = {f"r.{suffix}": virtual for suffix in ("gpkg", "shp", "json", "kml", "gpx", "vrt")}
    for name, content in (files | {"r.fgb": "fgb" + virtual, "link.kml": link}).items():
        with pytest.raises(gp.InputError):
            gp.read_regions(text(name, content)(tmp_path))
    (tmp_path / "other.prj").write_text(CLEAN.to_crs(32754).crs.to_wkt())
    linked = json.loads(CLEAN.to_json()) | {"CRS": {"type": "link", "properties": {"href": "other.prj"}}}
    with pytest.warns(gp.GeoprawnWarning, match="states no CRS"):
        assert gp.read_regions(text("r.geojson", json.dumps(linked))(tmp_path)).crs == CLEAN.crs
