"""Monthly matrices between regions, as tidy tables."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, logit

from geoprawn.months import months_text
from geoprawn.movement.model import Movement, MovementSchedule
from geoprawn.movement.transition_matrix import Transitions
from geoprawn.numerics import normal_quantile
from geoprawn.settings import ALL
from geoprawn.space.pieces import OUTSIDE


def movement_table(matrix: NDArray[np.float64], names: list[str]) -> pd.DataFrame:
    """The rows of ``movement.csv``."""
    pairs = pd.MultiIndex.from_product([[*names, OUTSIDE]] * 2, names=["from", "to"])
    return pd.DataFrame({"probability": matrix.ravel()}, pairs).reset_index()


def kind_labels(schedule: MovementSchedule) -> list[tuple[str, str]]:
    """The stage of life and the months of each kind of movement, in words."""
    stages = [ALL]
    if schedule.split_length is not None:
        stages = [f"length under {schedule.split_length:g}", f"length from {schedule.split_length:g}"]
    elif schedule.stage_ages:
        stages = [f"under {schedule.stage_ages[0]:g} months", *(f"from {age:g} months" for age in schedule.stage_ages)]
    uses = [np.nonzero(schedule.kind == kind) for kind in range(schedule.kind.max() + 1)]
    return [
        (stages[stage[0]], ALL if len(months) == 12 else months_text((months + 1).tolist())) for months, stage in uses
    ]


def shown_groups(movement: Movement) -> dict[str, MovementSchedule]:
    """Each species' movement, and that of all if it is not simply theirs."""
    alone = any(schedule is movement.general for schedule in movement.species.values())
    return ({} if alone else {ALL: movement.general}) | movement.species


def resident_table(movement: Movement, level: float) -> pd.DataFrame:
    """The rows of ``residents.csv``. Intervals are normal for the logit of a share and for the log of a spread."""
    rows = []
    for species, schedule in shown_groups(movement).items():
        if (residents := schedule.residents) is not None:
            quantities = ("share", logit(residents.share), expit), ("spread_km", np.log(residents.spread_km), np.exp)
            for (quantity, draws, back), error in zip(quantities, residents.errors, strict=True):
                half = normal_quantile(level) * error
                rows.append((species, quantity, *back(draws[0] + np.array([0, -half, half]))))
    return pd.DataFrame(rows, columns=["species", "quantity", "estimate", "lower", "upper"])


def group_table(movement: Movement, transitions: Transitions, names: list[str], level: float) -> pd.DataFrame:
    """The rows of ``movement_by_group.csv``. Intervals are normal on the arcsine scale, so they stay within 0 to 1."""
    parts = []
    for species, schedule in shown_groups(movement).items():
        matrices = schedule.matrices(transitions)
        angles = np.arcsin(np.sqrt(matrices.clip(0, 1)))
        half = normal_quantile(level) * np.sqrt(((angles - angles[0]) ** 2).sum(axis=0) / max(len(angles) - 1, 1))
        lower, upper = (np.sin(np.clip(angles[0] + sign * half, 0, np.pi / 2)) ** 2 for sign in (-1, 1))
        for kind, (stage, months) in enumerate(kind_labels(schedule)):
            table = movement_table(matrices[0, kind], names).assign(
                lower=lower[kind].ravel(), upper=upper[kind].ravel()
            )
            labels = pd.DataFrame({"species": species, "stage": stage, "months": months}, table.index)
            parts.append(labels.join(table))
    return pd.concat(parts, ignore_index=True)
