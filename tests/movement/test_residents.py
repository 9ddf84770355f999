"""Tags of residents and travellers together, against animals that swim day by day."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geoprawn as gp
from geoprawn.feedback import collect_notes
from geoprawn.movement.field import LEVELS, Basis, Field
from geoprawn.movement.lattice import Lattice
from geoprawn.movement.mixture import mixed_scores
from geoprawn.movement.paths import Recaptures, follow
from geoprawn.movement.recapture_likelihood import EffortMaps
from tests.export import receivers
from tests.making import amend, boxes, even_study, value
from tests.movement.swimming import BOXES, Sea

SEA = Sea(residents=0.7, resident_km=0.4, error_km=0.2)


@pytest.fixture(scope="module")
def tags():
    return SEA.tags(1200, 11)


@pytest.fixture(scope="module")
def results(tags):
    with collect_notes():
        return gp.estimate_movement(tags, boxes(BOXES))


def staying(table):
    return table.loc[table["from"] == table["to"], "probability"].to_numpy()[:6]


def test_the_chance_of_staying_is_within_0_025_of_the_truth(tags, results):
    truth = SEA.true_matrix(10_000).diagonal()
    assert_allclose(staying(results.tables["movement"]), truth, atol=0.025)
    assert (truth - staying(gp.movement_matrix(tags, boxes(BOXES), residents="never"))).mean() > 0.05


def test_the_share_has_about_a_binomial_s_error(results):
    share, spread = results.tables["residents"].set_index("quantity").loc[["share", "spread_km"]].itertuples()
    error = np.sqrt(0.7 * 0.3 / 1200)
    assert share.estimate == pytest.approx(0.7, abs=3 * error)
    assert (share.upper - share.lower) / 2 / 1.645 == pytest.approx(error, rel=0.1)
    assert spread.estimate == pytest.approx(0.4, rel=0.1)


def test_the_report_says_that_there_are_residents(results, tmp_path):
    gp.write_results(results, tmp_path)
    assert not any("drift by at least" in note.text for note in results.notes)
    assert "of the animals are residents" in (tmp_path / "report.html").read_text("utf-8")


def test_a_long_step_mixes_the_powers(results, tmp_path):
    with collect_notes() as notes:
        found = receivers.admb(gp.export_results(results, "admb", tmp_path, step_months=6, draws=2))
        month = receivers.admb(gp.export_results(results, "admb", tmp_path))
        gp.export_results(results, "ss3", tmp_path)
    assert any("this format cannot carry" in note.text for note in notes if note.warning)
    share = value(results.tables["residents"], "estimate", quantity="share")
    home, away = (np.linalg.matrix_power(month[f"{sort}_movement"][0], 6) for sort in ("resident", "traveller"))
    assert_allclose(found["resident_share"], share)
    assert_allclose(found["movement"], share * home + (1 - share) * away, atol=1e-9)
    assert_allclose(month["movement"].ravel(), results.tables["movement"]["probability"], atol=1e-9)
    truth = SEA.true_matrix(1000, months=6).diagonal().mean()
    of_the_mixture = np.linalg.matrix_power(month["movement"], 6).diagonal()[:6].mean()
    # Powers take each region to be mixed anew every month, so even these let too many animals leave.
    assert of_the_mixture < found["movement"].diagonal()[:6].mean() < truth


def test_an_edited_matrix_is_not_exported_beside_other_residents(results, tmp_path):
    gp.write_results(results, tmp_path / "in")
    results.tables["movement"].assign(probability=np.eye(7).ravel()).to_csv(tmp_path / "in/movement.csv", index=False)
    with pytest.raises(gp.InputError, match="no longer matches the run's residents"):
        gp.export_results(tmp_path / "in", "r", tmp_path)


def test_residents_released_on_the_grounds_are_not_overcounted():
    """They are caught more often than travellers, which drift away from the boats."""
    sea = Sea(uneven=True, residents=0.5, pace=2)
    tags = sea.tags(2500, 3)
    tags = tags[(tags["release_lat"] > -19.7) & tags["release_lon"].between(150.2, 150.7)]
    share = sea.fit(tags, groups=())[0].pooled.residents.share[0]
    unweighted = sea.fit(tags, logbook=False, groups=())[0].pooled.residents.share[0]
    assert abs(share - 0.5) < 0.05 < unweighted - 0.5


def test_residents_are_found_among_tags_given_by_grid_square():
    sea = Sea(residents=0.6, resident_km=0.3)
    tags = sea.tags(1000, 2)
    squares = {name: (np.floor(tags[name] * 10) + 0.5) / 10 for name in tags if name.endswith(("lon", "lat"))}
    with collect_notes() as notes:
        matrix = sea.estimate(tags.assign(**squares))[0]
    assert any("centres of squares" in note.text for note in notes)
    assert matrix.diagonal().mean() == pytest.approx(sea.true_matrix(3000).diagonal().mean(), abs=0.025)


def test_one_sort_of_animal_is_fitted_as_one():
    tags = Sea().tags(600, 8)
    assert_allclose(Sea().estimate(tags), Sea().estimate(tags, residents="never"), rtol=0, atol=0)
    assert Sea().fit(tags, residents="always")[0].pooled.residents is not None


def test_wrong_positions_that_pass_for_travellers_are_flagged():
    tags = Sea().tags(400, 1)
    tags.loc[:15, "recapture_lon"] += 1
    with collect_notes() as notes:
        Sea().fit(tags)
    assert any("the travellers wrong positions" in note.text for note in notes if note.warning)


def test_the_scores_are_the_slopes_of_the_likelihood(tags):
    rng, lattice = np.random.default_rng(0), Lattice(149.5, -19.0, 0.1, (15, 20), np.ones(300))
    lattice.water[:] = rng.uniform(0.5, 1, 300)
    effort = EffortMaps(lattice, rng.uniform(0.1, 1, (1, 15, 20)))
    basis = Basis(np.array([150.4]), np.array([-19.7]), (0.5, 0.5))
    few = Recaptures.of(tags[:40], 150.0, np.zeros(40, np.intp), None)
    field = Field(basis, np.r_[2, 0, -1, 0, 1.5, 0, np.zeros(4 * LEVELS), -1], np.array([0.3, 0.5]))

    def scored(field):
        return mixed_scores(effort, few, field, follow(field, few, 0.01), np.zeros((40, 4)), 0.01, 1e-3)

    both = scored(field)
    gradient = np.einsum("tq,tqp->p", both.scores.gradient, both.jacobian)
    for index in (0, 2, 4, -3, -2, -1):  # the constants, the error of position, and the residents' two
        step = 1e-5 * np.eye(len(gradient))[index]
        above, below = (scored(field.shifted(sign * step)).scores.density.sum() for sign in (1, -1))
        assert gradient[index] == pytest.approx((above - below) / 2e-5, rel=0.01, abs=0.01)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"residents": "two"}, "should be 'auto', 'always' or 'never'"),
        ({"residents": "always", "method": "replay"}, "replay method cannot tell residents"),
        ({"residents": "always"}, "20 recaptures cannot tell residents"),
    ],
)
def test_residents_that_cannot_be_fitted_are_refused(tags, options, error):
    with pytest.raises(gp.InputError, match=error):
        gp.movement_matrix(tags[:20], boxes(BOXES), **options)


@pytest.mark.parametrize("conditioning", ["data", "none"])
def test_a_study_s_model_takes_the_tags_residents_with_their_draws(tags, tmp_path, conditioning):
    pd.DataFrame(tags[:300]).to_csv(tmp_path / "tags.csv", index=False)
    regions = {"west": (150, -20, 150.4, -19.4), "east": (150.4, -20, 150.9, -19.4)}
    study = even_study(tmp_path, 'years = 1\n[tags]\nfile = "tags.csv"\nedge = "closed"', regions=regions)
    results = gp.run(amend(study, "simulation", conditioning=conditioning, replicates=4, resolution="regions"))
    shares = results.moves["prawn"].resident_share
    assert shares[0] == pytest.approx(value(results.tables["residents"], "estimate", quantity="share"))
    assert 0.01 < np.ptp(shares) < 0.2
    assert results.model.variants.resident_share[0, 0] == shares[0]
