import numpy as np
import pytest

import geoprawn as gp
from geoprawn.study import tags
from tests.making import STRIP, boxes, even_study, value


def moving(folder, spread_km, more="", regions=STRIP, **options):
    return gp.run(even_study(folder, f"[movement]\nspread_km = {spread_km}\n{more}", regions=regions), **options)


def matrix(results):
    return results.model.species[0].moves.matrices[0][0].toarray()


@pytest.mark.parametrize("spread_km", [10, 40, 200])
def test_a_closed_edge_reflects(tmp_path, spread_km):
    """The cosine series of diffusion between two walls gives the chance of each move along the strip."""
    regions = {
        "west": (150.02, -20, 150.31, -19.53),
        "rest": (150.31, -20, 151.03, -19.53),
    }
    length_km, share, n = 1.01 * 111.195 * np.cos(np.radians(19.765)), 0.29 / 1.01, np.arange(1, 200) * np.pi
    stay = share + 2 / share * (np.sin(n * share) ** 2 / n**2 * np.exp(-((n * spread_km / length_km) ** 2) / 2)).sum()
    found = matrix(moving(tmp_path, spread_km, regions=regions))[:2, :2]
    leave = (1 - stay) * share / (1 - share)
    np.testing.assert_allclose(found, [[stay, 1 - stay], [leave, 1 - leave]], atol=0.01)


def test_animals_cross_between_separate_grounds_as_with_an_open_edge(tmp_path):
    regions = {"a": (150, -20, 150.1, -19.5), "b": (150.1, -20, 150.4, -19.5), "c": (150.6, -20, 151, -19.5)}
    closed, free = (matrix(moving(tmp_path, 20, more, regions)) for more in ("", 'edge = "open"'))
    assert free[1, 2] > 0.01
    np.testing.assert_allclose(closed[:2, 2], free[:2, 2], rtol=1e-6)
    np.testing.assert_allclose([1, 3, 4, 0] @ closed, [1, 3, 4, 0], atol=1e-3)  # an even spread stays even


def test_a_hairline_gap_or_a_distant_ground_opens_no_bay(tmp_path):
    bay = {"a": (150, -20, 150.2, -19.2), "b": (150, -20.2, 150.6, -20), "c": (150.4, -20, 150.6, -19.2)}
    changes = ({}, {"a": (150, -19.999999, 150.2, -19.2)}, {"far": (153, -20, 153.1, -19.9)})
    whole, *others = (matrix(moving(tmp_path, 20, regions=bay | own))[:3, :3] for own in changes)
    assert whole[0, 2] < 0.002
    np.testing.assert_allclose(others, [whole, whole], atol=2e-3)


def test_a_ground_within_one_cell_is_well_mixed(tmp_path):
    regions = {"a": (150.01, -19.99, 150.05, -19.91), "b": (150.05, -19.99, 150.09, -19.91)}
    np.testing.assert_allclose(matrix(moving(tmp_path, 25, regions=regions))[:2, :2], 0.5, atol=1e-3)


def behind_a_reef(folder, regions):
    study = even_study(folder, "[movement]\nspread_km = 10", regions=regions)
    boxes({"coast": (149, -21, 150.002, -19), "reef": (150.014, -20.1, 150.017, -19.4)}, folder / "land.geojson")
    study.write_text(study.read_text().replace("[space]", '[space]\nland = "land.geojson"'))
    return gp.run(study)


def test_a_narrow_lagoon_keeps_its_movement_or_is_flagged(tmp_path):
    lagoon = {"a": (150.002, -20, 150.014, -19.75), "b": (150.002, -19.75, 150.014, -19.5)}
    alone, with_sea = (behind_a_reef(tmp_path, lagoon | own) for own in ({}, {"sea": (150.017, -20, 150.3, -19.5)}))
    assert matrix(alone)[0, 1] == pytest.approx(10 / np.sqrt(2 * np.pi) / 27.8, abs=0.01)  # σ/√2π over its length
    assert [any("lesser parts" in note.text for note in own.notes) for own in (alone, with_sea)] == [False, True]


@pytest.mark.parametrize("edge", ["open", "closed"])
def test_a_fine_grid_keeps_the_moves_between_regions(tmp_path, edge):
    more = f'grid_minutes = 2.5\nedge = "{edge}"'
    coarse, fine = (moving(tmp_path, 30, more, replicates=1, resolution=own) for own in ("regions", "cells"))
    places = fine.model.places
    member = np.eye(len(STRIP) + 1)[np.append(places.region, len(STRIP))]
    start = member.T * np.append(places.area_km2, 1)
    summed = start / start.sum(axis=1, keepdims=True) @ matrix(fine) @ member
    np.testing.assert_allclose(summed, matrix(coarse), atol=2e-3)
    catches = [value(own.tables["performance"], "estimate", metric="catch") for own in (coarse, fine)]
    assert catches[1] == pytest.approx(catches[0], rel=0.02)


def test_moves_too_many_to_hold_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tags, "_MOST_MOVES", 1000)
    with pytest.raises(gp.InputError, match="reaches too many cells"):
        moving(tmp_path, 30, resolution="cells")
