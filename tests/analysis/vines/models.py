"""Vines that several tests use, and the same vines in pyvinecopulib."""

import numpy as np
import pyvinecopulib as pv

from copulab import (
    BB1,
    BB6,
    BB7,
    BB8,
    Clayton,
    Frank,
    Gaussian,
    Gumbel,
    Joe,
    StudentT,
    Tawn1,
    Tawn2,
    Vine,
    VineStructure,
)
from tests.copulas.families.peer import peer

# Neither a C-vine nor a D-vine.
MATRIX = [[5, 0, 0, 0, 0], [2, 2, 0, 0, 0], [3, 3, 3, 0, 0], [1, 4, 4, 4, 0], [4, 1, 1, 1, 1]]
MIXED = Vine(
    VineStructure(MATRIX),
    {
        (3, 4): Gumbel(2.5),
        (1, 0): Clayton(3).rotated(90),
        (0, 2): StudentT(0.75, 4),
        (0, 3): BB1(0.8, 1.7).rotated(180),
        (0, 4): Joe(1.4).rotated(270),
        (3, 1): Frank(-2.5),
        (2, 3): Gaussian(0.3),
        (2, 4): Clayton(0.3),
    },
    ["a", "b", "c", "d", "e"],
)
# Each rotation of Tawn's copulas, on pairs in and against the order of the matrix.
ASYMMETRIC = Vine(
    VineStructure(MATRIX),
    {
        (3, 4): Tawn1(3, 0.5),
        (1, 0): Tawn1(2.5, 0.6).rotated(90),
        (0, 2): Tawn2(3, 0.7).rotated(270),
        (3, 0): Tawn2(2, 0.4).rotated(180),
        (0, 4): Tawn1(2, 0.3).rotated(270),
        (1, 3): Tawn2(1.5, 0.5).rotated(90),
        (2, 3): BB6(1.2, 1.1).rotated(90),
        (2, 4): BB7(1.3, 0.4).rotated(270),
        (1, 2): BB8(2, 0.7).rotated(90),
    },
)


def compiled(vine):
    """In pyvinecopulib's own families, whose pair copulas take the diagonal variable first."""
    edges = {frozenset(edge.pair): edge for edge in vine.edges}

    def pair_copula(pair):
        edge = edges[frozenset(pair)]
        theirs = peer(edge.family, edge.rotation, *edge.parameters.values())
        return theirs if edge.pair == pair else theirs.flip()

    return pv.Vinecop.from_structure(
        structure=pv.RVineStructure.from_matrix(vine.structure.matrix[::-1].copy()),
        pair_copulas=[[pair_copula(pair) for pair, _ in tree] for tree in vine.structure.trees],
    )


def gaussian_vine(structure, correlation):
    """With the partial correlations of a matrix on its edges."""
    copulas = {}
    for pair, given in (link for tree in structure.trees for link in tree):
        precision = np.linalg.inv(correlation[np.ix_(pair + given, pair + given)])
        copulas[pair] = Gaussian(-precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]))
    return Vine(structure, copulas)
