"""Units in headers. The factors are those that define the foot, the pound and the nautical mile.

Pint's fathom and acre are of the US survey foot, which is longer by two parts in a million.
"""

import contextlib
import random
import re

import pytest

from geoprawn.errors import InputError
from geoprawn.io.units import TONNES, TONNES_PER_KM2, density_in, factor_in, factor_to, split_header, stated_factor

LB_T, NMI2, ACRE = 0.45359237e-3, 1.852**2, 4046.8564224e-6


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("d_t_per_km2", 1),
        ("Density (kg/km²)", 1e-3),
        ("kg km-2", 1e-3),
        ("kg·km⁻²", 1e-3),
        ("Density..kg.km.2.", 1e-3),
        ("cpueKgKm2", 1e-3),
        ("cpue_kgha_sole", 0.1),
        ("biomass g/m^2", 1),
        ("lbs_per_nm2", LB_T / NMI2),
        ("mt per sq. nautical mile", 1 / NMI2),
        ("pounds/acre", LB_T / ACRE),
        ("kg_per_100m2", 10),
        ("kg/1,000 m2", 1),
        ("kg per 0.25 m2", 4000),
        ("kg_2019_ha", None),
        ("thousand t per km2", 1000),
        ("'000 kg/km2", 1),
        ("log kg/ha", None),
        ("tons/km2", None),
        ("kg/sq mile", None),
        ("kg/ha/hour", None),
        ("count_per_km2", None),
        ("dens_nm2", None),
        ("kg", None),
    ],
)
def test_a_density_is_read_whole_or_not_at_all(header, factor):
    assert factor_in(header, TONNES_PER_KM2) == (factor and pytest.approx(factor, rel=1e-5))


@pytest.mark.parametrize(
    ("header", "wanted", "factor"),
    [
        ("swept_area_nm2", "km**2", NMI2),
        ("SweptAreaKm2", "km**2", 1),
        ("area (1000 m²)", "km**2", 1e-3),
        ("area (10³ m2)", "km**2", 1e-3),
        ("area_sq_ft", "km**2", 0.3048**2 / 1e6),
        ("depth_fathoms", "m", 1.8288),
        ("length_in", "mm", 25.4),
        ("Length in cm", "mm", 10),
        ("Distance [nautical miles]", "km", 1.852),
        ("weight (oz)", "g", 28.349523125),
        ("catch (short tons)", "t", 2000 * LB_T),
    ],
)
def test_a_measurement_s_unit_is_converted(header, wanted, factor):
    assert factor_to(split_header(header)[1], wanted) == pytest.approx(factor, rel=1e-5)


@pytest.mark.parametrize(
    ("header", "wanted", "cause"),
    [
        ("distance_miles", "km", "nautical or statute"),
        ("catch (tons)", "t", "metric, short or long"),
        ("area_km", "km**2", "not a unit of area"),
        ("weight_kg_per_hour", "g", "not a unit of weight"),
        ("length (0.5 cm bins)", "mm", "not a unit of length"),
    ],
)
def test_part_of_a_unit_is_never_taken(header, wanted, cause):
    with pytest.raises(InputError, match=cause):
        factor_to(split_header(header)[1], wanted)


def test_a_stated_unit_must_be_of_the_right_kind():
    with pytest.raises(InputError, match="such as"):
        stated_factor("kg/km2", TONNES)


def test_no_header_breaks_the_parser():
    rng, read = random.Random(0), 0
    pieces = re.findall(r"[a-z]+|[0-9]+|.", "kg t m km ha nm lb per sq in n 0 1 2 100 000 1e9²⁻^-/._()['x×∞of ton")
    for length in [*range(9)] * 300 + [400]:
        header = "".join(rng.choices(pieces, k=length))
        with contextlib.suppress(InputError):
            density = density_in(header)
            read += density is not None
            assert density is None or density.per_km2 > 0
            assert factor_to(split_header(header)[1], rng.choice(["m", "kg", "km**2"])) > 0
    assert read > 5


@pytest.mark.parametrize(
    ("header", "per_km2", "amount"),
    [
        ("n (x1000)/km2", 1, "1000 animals"),
        ("n x1000 km-2", 1, "1000 animals"),
        ("Abundance (millions/km2)", 1, None),
        ("density_500m2", 2000, None),
        ("density_age_2_km2", 1, None),
        ("kg/1.000 m2", 1000, "kg"),
        ("biomass (Mg/ha)", 100, "t"),
        ("cpue_kgpha", 100, "kg"),
        ("kg/sq.n.m.", 1 / 1.852**2, "kg"),
        ("gm-2", 1e6, "g"),
        ("ind/dm2", 1e8, "animals"),
    ],
)
def test_a_multiple_belongs_to_its_own_side_of_a_density(header, per_km2, amount):
    found = density_in(header)
    assert (found.per_km2, found.amount) == (pytest.approx(per_km2), amount)
