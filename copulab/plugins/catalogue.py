"""All estimators and families, by name."""

import inspect
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from copulab.errors import InputError, unknown_name
from copulab.families.bb1 import BB1
from copulab.families.clayton import Clayton
from copulab.families.frank import Frank
from copulab.families.gaussian import Gaussian
from copulab.families.gumbel import Gumbel
from copulab.families.independence import Independence
from copulab.families.joe import Joe
from copulab.families.student import StudentT
from copulab.locations import product_folder
from copulab.plugins.declarations import Estimator
from copulab.plugins.loading import load_file

FAMILIES: tuple[Any, ...] = (Gaussian, StudentT, Gumbel, Clayton, Frank, Joe, BB1, Independence)
# In the order of tables and legends. The first seven are the thesis's.
BUILT_IN = (
    *("ml", "emp_cvm", "emp_ks", "emp_l1", "kendall_cvm", "kendall_ks", "kendall_l1"),
    *("itau", "irho", "rosenblatt_cvm", "rosenblatt_ks", "rosenblatt_l1", "mmd"),
)
_ALIASES = {
    **dict.fromkeys(["normal", "gauss"], "gaussian"),
    **dict.fromkeys(["student", "studentt", "student_t", "student-t", "student t"], "t"),
    **dict.fromkeys(["indep", "independent", "product"], "independence"),
}


def family_name(typed: object) -> str:
    name = str(getattr(typed, "name", typed) if isinstance(typed, type) else typed).strip().lower()
    return _ALIASES.get(name, name)


@dataclass
class Catalogue:
    estimators: dict[str, Estimator] = field(default_factory=dict)
    families: dict[str, Any] = field(default_factory=dict)
    # The file of each estimator and family.
    files: dict[Any, Path] = field(default_factory=dict)
    # A message for each file that did not load, and for each name that is declared twice.
    faults: list[str] = field(default_factory=list)
    clashes: dict[str, str] = field(default_factory=dict)

    @classmethod
    def load(cls, working_folder: Path | None = None) -> "Catalogue":
        """From the product's `estimators/` and the working folder's, the current one by default."""
        catalogue = cls()
        for kind in FAMILIES:
            catalogue._add(kind, Path(inspect.getfile(kind)))
        roots = dict.fromkeys([product_folder(), (working_folder or Path()).resolve()])
        for path in [path for root in roots for path in sorted(root.glob("estimators/[!_.]*.py"))]:
            try:
                for item in load_file(path):
                    catalogue._add(item, path)
            except (InputError, OSError) as error:
                catalogue.faults.append(str(error))
        return catalogue

    def _add(self, item: Any, path: Path) -> None:
        table = self.estimators if isinstance(item, Estimator) else self.families
        if item.name in table:
            first = self.files[table[item.name]]
            self.faults.append(f"{path} and {first} both declare {item.name!r}. Rename one.")
            self.clashes[item.name] = self.faults[-1]
        else:
            table[item.name], self.files[item] = item, path

    def estimator(self, name: object) -> Estimator:
        return self._find("estimator", str(name).strip().lower(), self.estimators)

    def family(self, name: object, others: tuple[str, ...] = ()) -> Any:
        """The class of a family. `others` are further names to suggest."""
        return self._find("family", family_name(name), self.families, others)

    def _find(
        self, what: str, name: str, table: dict[str, Any], others: tuple[str, ...] = ()
    ) -> Any:
        if name in self.clashes:
            raise InputError(self.clashes[name])
        if name not in table:
            faults = "".join(f"\nA plugin file is broken: {fault}" for fault in self.faults)
            raise InputError(unknown_name(what, name, [*table, *others]) + faults)
        return table[name]
