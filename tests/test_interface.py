"""What programs and stored files may rely on in every later release."""

import inspect
import re
import shutil
import tomllib

import pytest
import yaml
from typer.main import get_command

import copulab
import copulab.batch
from copulab.aggregation.choice import FittedMargin
from copulab.aggregation.comparison import Aggregation
from copulab.aggregation.measures import Risk
from copulab.aggregation.rearrangement import Bracket
from copulab.backtesting.coverage import Level
from copulab.backtesting.result import Backtest, Model
from copulab.commands.main import app
from copulab.families.copula import TailDependence
from copulab.fitting.goodness import GoodnessOfFit
from copulab.plugins.catalogue import Catalogue
from copulab.stored_results import Results
from copulab.vines.edge import Edge
from study.planning.planner import plan_study
from study.settings.schema import Settings
from tests.working_folder import CHECKOUT

FIXTURES = CHECKOUT / "tests" / "fixtures"
STORED = FIXTURES / "study_format_1"
RESULTS = (
    Aggregation,
    Backtest,
    Edge,
    GoodnessOfFit,
    Level,
    Model,
    Results,
    TailDependence,
    Risk,
    Bracket,
    FittedMargin,
)
TABLES = ("estimates", "summary", "comparisons", "timings")


def call_form(function):
    """Without annotations, which no caller depends on."""
    shown = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_") and each.name != "self"
    ]
    return str(inspect.Signature(shown))


def python_names():
    for module in (copulab, copulab.batch):
        for name in module.__all__:
            item, prefix = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(item) and issubclass(item, Exception):
                yield prefix
                continue
            yield prefix + call_form(item)
            own = [
                base for base in getattr(item, "__mro__", ()) if base is item or not is_public(base)
            ]
            for member in sorted({m for base in own for m in vars(base) if m[0] != "_"}):
                value = getattr(item, member)
                yield f"{prefix}.{member}" + (call_form(value) if callable(value) else "")


def result_fields():
    """Of what functions return, which users read and never build."""
    for kind in RESULTS:
        names = {*vars(kind), *kind.__annotations__}
        yield from (f"result {kind.__name__}.{name}" for name in names if name[0] != "_")


def is_public(kind):
    return kind.__name__ in copulab.__all__


def flags():
    for name, command in get_command(app).commands.items():
        for parameter in command.params:
            for flag in [*parameter.opts, *parameter.secondary_opts]:
                yield name, flag


def interface(results):
    catalogue = Catalogue.load()
    yield from python_names()
    yield from result_fields()
    yield from (f"command {name} {flag}" for name, flag in flags())
    yield from (f"study key {key}" for key in Settings.model_fields)
    yield from (f"estimator {name} {each.options}" for name, each in catalogue.estimators.items())
    yield from (f"family {name}" for name in catalogue.families)
    yield from (f"{table}: {column}" for table in TABLES for column in getattr(results, table))


def test_the_interface_is_the_pinned_one(folder):
    pinned = set((FIXTURES / "interface.txt").read_text().splitlines())
    current = set(interface(folder.compute()))
    assert not pinned - current, "users rely on these"
    assert not current - pinned, "add these to interface.txt, if they are to stay for good"


def test_every_name_flag_and_key_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in CHECKOUT.glob("docs/*.md"))
    words = [*copulab.__all__, *copulab.batch.__all__, *Settings.model_fields]
    words += [flag for _, flag in flags() if flag.startswith("--")]
    assert [word for word in words if not re.search(rf"[`. ]{word}\b", manual)] == []


def test_results_of_format_1_open_whole():
    results = copulab.load_results(STORED / "results" / "stored")
    assert [len(getattr(results, table)) for table in TABLES] == [36, 9, 9, 9]
    assert (
        set(results.summary.estimator) == set(results.estimates.estimator) == {"ml", "=KS", "itau"}
    )
    fits = results.estimates.query("family == 'gumbel' and estimator == 'ml'")
    row = results.summary.query("family == 'gumbel' and estimator == 'ml'")
    assert row.bias.item() == pytest.approx(fits.estimate.mean() - 2)


def test_a_study_of_format_1_runs_on_in_its_folder_to_the_same_estimates(folder):
    shutil.copytree(STORED, folder.path, dirs_exist_ok=True)
    stored = copulab.load_results(STORED / "results" / "stored").estimates
    again = folder.compute(**plan_study([STORED / "stored.yaml"]).configuration).estimates
    assert again.cell.equals(stored.cell)
    assert again.tau_estimate.tolist() == pytest.approx(stored.tau_estimate.tolist(), abs=2e-5)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("manifest.json", b'"format_version": 1', b'"format_version": 2', "Upgrade copulab"),
        ("manifest.json", b"{", b"", "manifest.json is damaged"),
        ("estimates.parquet", b"gumbel", b"gumbal", "estimates.parquet is damaged"),
    ],
)
def test_newer_or_damaged_results_are_refused_by_name(tmp_path, name, old, new, message):
    file = shutil.copytree(STORED / "results" / "stored", tmp_path / "stored") / name
    file.write_bytes(file.read_bytes().replace(old, new))
    with pytest.raises(copulab.InputError, match=message):
        _ = copulab.load_results(file.parent).estimates


def test_the_conda_environment_is_in_step_with_the_package():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    *packages, _ = yaml.safe_load((CHECKOUT / "environment.yml").read_text())["dependencies"]
    assert packages == [f"python{project['requires-python']}", *project["dependencies"], "pip"]
