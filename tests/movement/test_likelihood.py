import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import dblquad

import geoprawn as gp
from geoprawn.feedback import collect_notes
from geoprawn.movement.lattice import Lattice
from geoprawn.movement.recapture_likelihood import EffortMaps
from geoprawn.movement.tables import group_table
from tests.making import boxes
from tests.movement.swimming import BOXES, DAYS, DEGREES, PENINSULA, Sea


def warnings_of(tags, **options):
    with collect_notes() as notes:
        matrix = Sea().estimate(tags, **options)[0]
    return matrix, " ".join(note.text for note in notes if note.warning)


@pytest.fixture(scope="module")
def tags():
    return Sea().tags(1200, 5)


@pytest.mark.parametrize("sea", [Sea(), Sea(uneven=True), Sea(uneven=True, land=PENINSULA)], ids=str)
def test_the_matrix_is_within_0_04_of_the_truth(sea):
    tags, truth = sea.tags(2500, 0), sea.true_matrix()
    assert np.abs(sea.estimate(tags)[0] - truth).max() < 0.04
    assert np.abs(sea.estimate(tags, "replay")[0] - truth).max() > 0.04
    if sea.uneven:
        assert np.abs(sea.estimate(tags, logbook=False)[0] - truth).max() > 0.04


def test_the_draws_widen_as_tags_get_fewer(tags):
    many, few = (Sea().estimate(recaptures)[1:].std(axis=0).diagonal().mean() for recaptures in (tags, tags[:75]))
    assert 2 < few / many < 6  # 4 for a model of fixed form


def test_the_moments_are_those_of_normal_times_effort():
    lattice = Lattice(0.0, 1.0, 1.0, (2, 2), np.ones(4))
    effort, mean, sd = np.array([[1.0, 0.2], [3.0, 0.0]]), (0.8, 0.3), (0.5, 0.7)
    estimated = EffortMaps(lattice, effort[None]).moments(np.array([0]), np.array([mean]), np.array([sd]))[0]
    for a, b in [(0, 0), (1, 0), (0, 1), (1, 1), (2, 2), (4, 0), (0, 3)]:
        x0, y0 = (1 - mean[0]) / sd[0], -mean[1] / sd[1]
        quarters = [((-9, x0, y0, 9), 1.0), ((x0, 9, y0, 9), 0.2), ((-9, x0, -9, y0), 3.0)]

        def density(y, x, a=a, b=b):
            return x**a * y**b * np.exp(-(x * x + y * y) / 2) / (2 * np.pi)

        assert estimated[a, b] == pytest.approx(sum(e * dblquad(density, *box)[0] for box, e in quarters), abs=1e-7)


@dataclass(frozen=True)
class Seasonal(Sea):
    def drift(self, place, day):
        return super().drift(place, day) * (2 if day % 365 < 181 else -1)


def test_a_seasonal_migration_is_found():
    sea = Seasonal()
    movement, transitions = sea.fit(sea.tags(2500, 1))
    schedule = movement.general
    for month, day in ((4, 120), (7, 210)):
        estimated = schedule.matrices(transitions, draws=False)[0, schedule.kind[month, 0], :6]
        assert np.abs(estimated - sea.true_matrix(5000, day)).max() < 0.06
    assert not movement.pooled.kind.any()


def test_species_and_sizes_move_their_own_ways(tags):
    slow = Sea(pace=0.4)
    parts = [(tags[:600], "restless", 20), (slow.tags(600, 2), "restless", 40), (slow.tags(600, 3), "steady", None)]
    mixed = pd.concat([recaptures.assign(species=name, release_length=length) for recaptures, name, length in parts])
    mixed["release_length"] = mixed["release_length"].astype(float)
    movement, transitions = Sea().fit(pd.concat([mixed, tags[-10:].assign(species="rare")], ignore_index=True))
    assert set(movement.species) == {"restless", "steady"}
    assert not any(schedule.residents for schedule in (movement.pooled, *movement.species.values()))
    small, large = movement.species["restless"].matrices(transitions, draws=False)[0, :, :6]
    (steady,) = movement.species["steady"].matrices(transitions, draws=False)[0, :, :6]
    for estimated, sea in ((small, Sea()), (large, slow), (steady, slow)):
        assert np.abs(estimated - sea.true_matrix(5000)).max() < 0.05
    table = group_table(movement, transitions, list(BOXES), 0.9)
    assert set(table["stage"]) == {"all", "length under 30", "length from 30"}
    assert table["probability"].between(table["lower"] - 1e-12, table["upper"] + 1e-12).all()


def test_differences_that_are_not_there_are_not_found(tags):
    lengths = np.random.default_rng(0).normal(30, 5, len(tags))
    assert not Sea().fit(tags.assign(release_length=lengths))[0].general.kind.any()


def test_a_few_wrong_positions_change_little(tags):
    clean, wrong = warnings_of(tags), tags.copy()
    wrong.loc[:5, "recapture_lon"] += 1
    assert "far beyond" not in clean[1]
    assert "seem to stay" not in clean[1]
    assert np.abs(warnings_of(wrong)[0] - clean[0]).max() < 0.01


def test_positions_rounded_to_cells_do_not_hide_movement(tags):
    rounded = tags.round({name: 1 for name in tags if name.endswith(("lon", "lat"))})
    staying = warnings_of(rounded)[0].diagonal().mean()
    assert staying == pytest.approx(Sea().true_matrix(5000).diagonal().mean(), abs=0.03)


def test_a_mix_of_stayers_and_movers_is_flagged_if_residents_are_ruled_out(tags):
    mixed = pd.concat([tags[:400], Sea(pace=0.15).tags(600, 4)], ignore_index=True)
    assert "Many animals seem to stay" in warnings_of(mixed, residents="never")[1]


def test_many_long_journeys_are_not_taken_for_mistakes(tags):
    mixed = pd.concat([Sea(pace=0.2).tags(425, 4), Sea(pace=3).tags(75, 4)], ignore_index=True)
    matrix, warned = warnings_of(mixed, residents="never")
    assert "count in full" in warned
    truth = 0.85 * Sea(pace=0.2).true_matrix(2000) + 0.15 * Sea(pace=3).true_matrix(2000)
    assert matrix.diagonal().mean() < truth.diagonal().mean()  # the error is on the side of less shelter
    assert warnings_of(mixed)[0].diagonal().mean() == pytest.approx(truth.diagonal().mean(), abs=0.025)


@pytest.mark.parametrize("ends", [("release", "recapture"), ("recapture",)])
@pytest.mark.parametrize(("side", "spread_km"), [(0.1, 1), (0.5, 3)])
def test_slow_animals_reported_by_grid_square_get_their_spread(side, spread_km, ends):
    rng, count = np.random.default_rng(0), 1500
    start, days = rng.uniform((149.5, -20.5), (151.5, -19), (count, 2)), rng.integers(20, 200, (count, 1))
    end = start + DEGREES * spread_km * rng.normal((0.3, 0) * days / DAYS, np.sqrt(days / DAYS))
    table = {
        "release_date": (date := pd.Timestamp("2020-01-01")),
        "recapture_date": date + pd.to_timedelta(days[:, 0], "D"),
    }
    for event, place in (("release", start), ("recapture", end)):
        lon, lat = ((np.floor(place / side) + 0.5) * side if event in ends else place).round(4).T
        table |= {f"{event}_lon": lon, f"{event}_lat": lat}
    with collect_notes() as notes:
        Sea().fit(pd.DataFrame(table))
    drift, spread = map(
        float, re.search(r"drift is (\S+) km.* spread (\S+) km", " ".join(n.text for n in notes)).groups()
    )
    assert spread == pytest.approx(spread_km, rel=0.15)
    assert drift == pytest.approx(0.3 * spread_km, rel=0.3)


@pytest.mark.parametrize("first", range(0, 40, 8))
def test_a_handful_of_tags_does_not_collapse_the_spread(tags, first):
    matrix, warned = warnings_of(tags[first : first + 8])
    assert "only a rough idea" in warned
    assert matrix.diagonal().mean() == pytest.approx(Sea().true_matrix(2000).diagonal().mean(), abs=0.15)


def test_tags_across_180_degrees_give_the_same_matrix(tags):
    def matrix(shift):
        regions = boxes({name: (w + shift, s, e + shift, n) for name, (w, s, e, n) in BOXES.items()})
        moved = tags.assign(**{name: (tags[name] + shift + 180) % 360 - 180 for name in tags if name.endswith("lon")})
        return gp.movement_matrix(moved, regions)["probability"]

    np.testing.assert_allclose(matrix(29.6), matrix(0), atol=0.005)


def test_tags_that_never_moved_give_the_identity(tags):
    still = tags.assign(recapture_lon=tags["release_lon"], recapture_lat=tags["release_lat"])
    np.testing.assert_allclose(Sea().estimate(still)[0], np.eye(7)[:6], atol=1e-3)


def test_too_few_tags_and_an_unknown_method_are_refused(tags):
    with pytest.raises(gp.InputError, match="cannot be fitted to 3 recaptures"):
        gp.movement_matrix(tags[:3], boxes(BOXES))
    with pytest.raises(gp.InputError, match="should be 'likelihood' or 'replay'"):
        gp.movement_matrix(tags, boxes(BOXES), method="repley")
