"""Movement as monthly matrices, which Turnbull's model and the exports take."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain
from operator import add

import numpy as np
from scipy import sparse

from geoprawn.biology.parameters import Biology
from geoprawn.movement.transition_matrix import MonthlyMatrices
from geoprawn.numerics import Floats
from geoprawn.simulation.arrays import MovementSteps


def packed_moves(species: Sequence[MonthlyMatrices], biologies: Sequence[Biology]) -> tuple[MovementSteps, Floats]:
    """The matrices as steps, with their weights by draw and matrix.

    Each destination gathers its arrivals in a row of its own, and at the end those rows are copied back.
    """
    draws = max(len(monthly.matrices) for monthly in species)
    stages = max(monthly.kind.shape[1] * (2 if monthly.residents else 1) for monthly in species)
    sorts = [[monthly.matrices, *([monthly.residents] if monthly.residents else [])] for monthly in species]
    distinct = list({id(matrices): matrices for matrices in chain(*sorts)}.values())
    by_draw = [[m for matrices in distinct for m in matrices[draw % len(matrices)]] for draw in range(draws)]
    places = by_draw[0][0].shape[0]
    pattern = sparse.csr_array(reduce(add, chain(*by_draw), sparse.eye_array(places)).T)
    pattern.sort_indices()
    destination, place = np.repeat(np.arange(places), np.diff(pattern.indptr)), np.arange(places)
    weights = np.ones((draws, len(by_draw[0]), pattern.nnz + places, 2))
    weights[..., : pattern.nnz, 1] = [
        [chances[pattern.indices, destination] for chances in matrices] for matrices in by_draw
    ]
    weights[..., pattern.indptr[:-1], 0] = weights[..., pattern.nnz :, 0] = 0.0
    offsets = dict(zip(map(id, distinct), np.cumsum([0, *(len(m[0]) for m in distinct)]), strict=False))
    matrix = np.zeros((len(species), 12, stages), np.int64)
    first_slot = np.zeros((len(species), stages + 1), np.int64)
    for index, (moves, biology) in enumerate(zip(species, biologies, strict=True)):
        kinds = np.hstack([moves.kind + offsets[id(matrices)] for matrices in sorts[index]])
        matrix[index, :, : kinds.shape[1]], first_slot[index] = kinds, biology.ages * len(sorts[index])
        # Animals have aged by the time that they move.
        later = np.ceil(np.array(moves.stage_ages, float)) - biology.first_age_months + 1
        first = np.append(0, np.clip(later, 0, biology.ages))
        first_slot[index, : kinds.shape[1]] = np.add.outer(biology.ages * np.arange(len(sorts[index])), first).ravel()
    target, source = np.append(places + destination, place), np.append(pattern.indices, places + place)
    return MovementSteps(2 * places, target.astype(np.int64), source.astype(np.int64), matrix, first_slot), weights
