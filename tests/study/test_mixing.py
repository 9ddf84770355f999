import numpy as np
import pytest

import geoprawn as gp
from geoprawn.study import tags
from tests.making import STRIP, even_study, value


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


def test_animals_cross_between_separate_grounds(tmp_path):
    regions = {"west": (150, -20, 150.4, -19.5), "east": (150.6, -20, 151, -19.5)}
    found = matrix(moving(tmp_path, 200, regions=regions))
    np.testing.assert_allclose(found[:2], [[0.6, 0.4, 0], [0.4, 0.6, 0]], atol=0.01)  # each is 40% of the hull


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
