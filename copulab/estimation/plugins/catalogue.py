"""All estimators and families, by name."""

import inspect
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from copulab.copulas.families.bb1 import BB1
from copulab.copulas.families.clayton import Clayton
from copulab.copulas.families.frank import Frank
from copulab.copulas.families.gaussian import Gaussian
from copulab.copulas.families.gumbel import Gumbel
from copulab.copulas.families.independence import Independence
from copulab.copulas.families.joe import Joe
from copulab.copulas.families.student import StudentT
from copulab.errors import InputError, unknown_name
from copulab.estimation.plugins.declarations import Estimator
from copulab.estimation.plugins.loading import load_file, plugin_source
from copulab.installation import product_folder

FAMILIES: tuple[Any, ...] = (Gaussian, StudentT, Gumbel, Clayton, Frank, Joe, BB1, Independence)
# In the order of tables and legends. The first seven are the thesis's.
BUILT_IN = (
    *("ml", "emp_cvm", "emp_ks", "emp_l1", "kendall_cvm", "kendall_ks", "kendall_l1"),
    *("itau", "irho", "rosenblatt_cvm", "rosenblatt_ks", "rosenblatt_l1", "mmd"),
)
_BUILT_IN_FILES = (
    *("likelihood.py", "empirical_copula.py", "kendall_transform.py", "rank_correlations.py"),
    *("rosenblatt_transform.py", "mean_discrepancy.py"),
)
# No family can be declared without it.
_DOMAIN_KEYWORD = r"\bdomain\s*="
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
    # Users' files that have not been run.
    _waiting: list[Path] = field(default_factory=list)

    @classmethod
    def shipped(cls) -> "Catalogue":
        """Users' files in `estimators/` run only once a name is asked for that is not built in."""
        catalogue = cls(_waiting=list(_users_files()))
        for kind in FAMILIES:
            catalogue._add(kind, Path(inspect.getfile(kind)))
        for name in _BUILT_IN_FILES:
            catalogue._run(product_folder() / "estimators" / name)
        return catalogue

    @classmethod
    def load(cls) -> "Catalogue":
        """With every plugin of the product's folder and of the current one."""
        catalogue = cls.shipped()
        catalogue._run_waiting()
        return catalogue

    def _run_waiting(self, pattern: str = "") -> None:
        waiting, self._waiting = self._waiting, []
        for path in waiting:
            self._run(path, pattern)

    def _run(self, path: Path, pattern: str = "") -> None:
        try:
            if re.search(pattern, plugin_source(path)):
                for item in load_file(path):
                    self._add(item, path)
            else:
                self._waiting.append(path)
        except (InputError, OSError) as error:
            self.faults.append(str(error))

    def _add(self, item: Any, path: Path) -> None:
        table = self.estimators if isinstance(item, Estimator) else self.families
        if item.name in table:
            first = self.files[table[item.name]]
            self.faults.append(f"{path} and {first} both declare {item.name!r}. Rename one.")
            self.clashes[item.name] = self.faults[-1]
        else:
            table[item.name], self.files[item] = item, path

    def all_families(self) -> list[Any]:
        """Runs only those of the users' files that may declare one."""
        self._run_waiting(_DOMAIN_KEYWORD)
        return [self.family(name) for name in self.families]

    def estimator(self, name: object) -> Estimator:
        return self._find("estimator", str(name).strip().lower(), self.estimators)

    def family(self, name: object, others: tuple[str, ...] = ()) -> Any:
        """The class of a family. `others` are further names to suggest."""
        return self._find("family", family_name(name), self.families, others)

    def _find(
        self, what: str, name: str, table: dict[str, Any], others: tuple[str, ...] = ()
    ) -> Any:
        if name not in table:
            self._run_waiting()
        if name in self.clashes:
            raise InputError(self.clashes[name])
        if name not in table:
            faults = "".join(f"\nA plugin file is broken: {fault}" for fault in self.faults)
            raise InputError(unknown_name(what, name, [*table, *others]) + faults)
        return table[name]


def _users_files() -> Iterator[Path]:
    for root in dict.fromkeys([product_folder(), Path().resolve()]):
        # A clone holds the built-in files too, and may be the working folder of an installed copy.
        is_ours = root == product_folder() or (root / "copulab" / "batch.py").is_file()
        for path in sorted(root.glob("estimators/[!_.]*.py")):
            if not (is_ours and path.name in _BUILT_IN_FILES):
                yield path
