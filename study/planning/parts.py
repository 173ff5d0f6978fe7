"""What the jobs of a study make: parts of cells, and null tables."""

from dataclasses import dataclass

from study.cells import Cell, Spec, digest, path_word
from study.planning.entrants import Entrant


@dataclass(frozen=True)
class Part:
    """What one job simulates and one file holds. Under `precision` it may stop early."""

    cell: Cell
    replications: range

    @property
    def name(self) -> str:
        cell, numbers = self.cell, span(self.replications)
        return f"family={cell.truth['family']}/{cell.folder}/n={cell.n}/replications={numbers}"


@dataclass(frozen=True)
class Table:
    """A null table, which serves every cell that fits this family to samples of this size."""

    fit: Spec
    entrant: Entrant
    n: int
    dim: int

    @property
    def name(self) -> str:
        entrant, held = self.entrant, sorted(self.fit.keys() - {"family"})
        family = "/".join(f"{key}={path_word(self.fit[key])}" for key in ["family", *held])
        variant = [entrant.options, entrant.margins, entrant.ties]
        suffix = f"-{digest(variant, 8)}" * (variant != [{}, "ranks", "auto"])
        return f"{family}/estimator={entrant.name}{suffix}/n={self.n}/dim={self.dim}"


def span(numbers: range) -> str:
    return f"{numbers.start}-{numbers.stop - 1}"
