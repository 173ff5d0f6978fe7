"""Our copulas as pyvinecopulib's pair copulas. The only module that imports it, which is slow."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from copulab.analysis.vines.edge import is_independence
from copulab.analysis.vines.structure import Pair, VineStructure
from copulab.copulas.copula import Copula
from copulab.installation import require
from copulab.numerics.arrays import Array

try:
    from pyvinecopulib.core import BicopBase, FitControlsVinecop, RVineStructure, VinecopBase
except ImportError:
    require("vines")
    raise

# pyvinecopulib keeps the arguments of every pair copula this far from 0 and 1.
MARGIN = 1e-10
# The inverse cascade holds two numbers per row, tree and variable.
_CELLS_AT_ONCE = 4_000_000


def trimmed(u: Array) -> Array:
    return np.clip(u, MARGIN, 1 - MARGIN)


class HostedPair(BicopBase[Any]):
    """`swapped` means that the copula takes the two columns in the other order."""

    def __init__(self, copula: Copula, swapped: bool, note: Any = None) -> None:
        self.copula, self.swapped, self.note = copula, swapped, note

    def points(self, u: Array) -> Array:
        return np.ascontiguousarray(u.T[::-1] if self.swapped else u.T)

    def _pdf_raw(self, u: Array, *, x: Any = None) -> Array:
        return np.exp(self.copula.formulas.logpdf(self.points(u)))

    def _hfunc1_raw(self, u: Array, *, x: Any = None) -> Array:
        return self.copula.formulas.conditional(self.points(u), int(self.swapped))

    def _hfunc2_raw(self, u: Array, *, x: Any = None) -> Array:
        return self.copula.formulas.conditional(self.points(u), 1 - self.swapped)

    def _hinv1_raw(self, u: Array, *, x: Any = None) -> Array:
        return self.copula.formulas.inverse_conditional(self.points(u), int(self.swapped))

    def _hinv2_raw(self, u: Array, *, x: Any = None) -> Array:
        return self.copula.formulas.inverse_conditional(self.points(u), 1 - self.swapped)

    def _flip_raw(self) -> Self:
        return type(self)(self.copula, not self.swapped, self.note)


class Host(VinecopBase[Any]):
    def __init__(self, pair_copulas: Any, structure: RVineStructure, var_types: Any = None) -> None:
        self._bind_vine(structure, var_types=var_types)
        self.pairs = pair_copulas

    def get_pair_copula(self, tree: int, edge: int) -> Any:
        return self.pairs[tree][edge]

    def set_pair_copulas(self, pair_copulas: Any) -> None:
        self.pairs = pair_copulas

    def blocks(self, u: Array) -> list[Array]:
        """Rows in pieces that bound the cascades' memory."""
        size = min(16_384, _CELLS_AT_ONCE // (self.d * (self.trunc_lvl + 1)))
        return np.split(u, range(size, len(u), size))

    def slots(self) -> Iterator[tuple[Pair, HostedPair]]:
        """Each pair copula, after its variables in the order in which it takes them."""
        for links, hosted in zip(self.structure.get_trees(), self.pairs, strict=True):
            for (first, second, _), each in zip(links, hosted, strict=True):
                yield ((second - 1, first - 1) if each.swapped else (first - 1, second - 1)), each

    def visit(self, u: Array, see: Callable[[Pair, Copula, Array], object]) -> None:
        """Show `see` each edge with its conditional pseudo-observations, shape (2, n).

        pyvinecopulib shows them only while it fits, so this is a fit that changes nothing.
        """
        pairs = {id(hosted): pair for pair, hosted in self.slots()}

        def keep(tree: int, edge: int, columns: Array, _: Any) -> HostedPair:
            hosted = self.pairs[tree][edge]
            see(pairs[id(hosted)], hosted.copula, hosted.points(trimmed(columns)))
            return hosted

        self.fit(u, fit_edge=keep)


def _their_structure(structure: VineStructure, trees: int) -> RVineStructure:
    matrix = structure.matrix
    rows = [matrix[-1 - tree, : -1 - tree].tolist() for tree in range(trees)]
    return RVineStructure.from_struct_array(matrix.diagonal().tolist(), rows, check=False)


def host(structure: VineStructure, copulas: Mapping[Pair, Copula], whole: bool = False) -> Host:
    """Unless `whole`, the last trees are left out as far as they hold only independence."""
    pairs = [
        [
            HostedPair(copulas[pair], False)
            if pair in copulas
            else HostedPair(copulas[pair[::-1]], True)
            for pair, _ in tree
        ]
        for tree in structure.trees
    ]
    while not whole and len(pairs) > 1 and all(is_independence(p.copula) for p in pairs[-1]):
        pairs.pop()
    return Host(pairs, _their_structure(structure, len(pairs)))


def fit_edges(
    u: Array,
    choose: Callable[[int, Array], Any],
    structure: VineStructure | None = None,
    condition_on: Sequence[int] = (),
) -> tuple[VineStructure, dict[Pair, Any]]:
    """What `choose(tree, points)` made of each edge, which must have a `copula`.

    With no structure, the trees are selected by Dissmann's algorithm.
    """

    def fit_edge(tree: int, _: int, columns: Array, __: Any) -> HostedPair:
        # pyvinecopulib puts the later variable first.
        choice = choose(tree + 1, np.ascontiguousarray(trimmed(columns).T[::-1]))
        return HostedPair(choice.copula, True, choice)

    controls = FitControlsVinecop()
    controls.conditioning_set = [j + 1 for j in condition_on]
    fitted = Host.from_data(
        np.ascontiguousarray(u),
        controls,
        structure=structure and _their_structure(structure, structure.dim - 1),
        fit_edge=fit_edge,
    )
    choices = {pair: hosted.note for pair, hosted in fitted.slots()}
    return VineStructure(fitted.matrix[::-1]), choices
