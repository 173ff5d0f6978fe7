"""After any sequence of edits, a run gives what a fresh run gives."""

import random
import shutil

import pytest

from tests.working_folder import SMALL, TABLES, WorkingFolder

PLUGIN = """
    from pathlib import Path
    from copulab import estimator
    import _offset

    @estimator("mine", depends=["weight.txt"])
    def mine(sample, family):
        weight = float(Path(__file__).with_name("weight.txt").read_text())
        return 2 + {code} + _offset.OFFSET + weight * sample.tau
"""
CHOICES = {
    "seed": [1, 2, 3],
    "replications": [4, 6],
    "sample_sizes": [[20], [20, 25]],
    "estimators": [["mine"], ["itau", "mine"], ["itau", {"name": "mine", "label": "a"}]],
    "families": [{"family": "gumbel", "theta": each} for each in (2, [2, 3], 3)],
    "max_tau": [0.5, 0.98],
    "code": [0, 1],
    "offset": ["0", "0.5", "0.25"],
    "weight": [0.1, 0.2],
}
LOSSES = [
    *[".snakemake", "results/study/store", "results/study/cells", "results/study/.work"],
    *["results/study/summary.csv", "results/study/manifest.json"],
]
FLAGS = [[], ["--no-hooks"], ["--rerun-triggers=mtime"], ["--drop-metadata"], ["--forceall"]]


def set_up(folder, state):
    folder.write("estimators/mine.py", PLUGIN.format(**state))
    folder.write("estimators/_offset.py", f"OFFSET = {state['offset']}")
    folder.write("estimators/weight.txt", str(state["weight"]))
    folder.study(**{key: state[key] for key in state if key not in ("code", "offset", "weight")})


def fresh(factory, state):
    """In another process, which has imported no earlier form of the plugin's helper."""
    other = WorkingFolder(factory.mktemp("fresh"))
    set_up(other, state)
    other.tabulate()
    return dict(zip(TABLES, other.tables(), strict=True))


def test_going_back_to_an_earlier_seed_gives_that_seeds_numbers_without_hooks(folder):
    summaries = []
    for seed in (3, 4, 3):
        folder.study(seed=seed)
        folder.run("run", "--cores=1", "--", TABLES[0], "--no-hooks")
        summaries.append(folder.tables()[0])
    assert summaries[0] == summaries[2] != summaries[1]
    assert folder.fits_computed() == 2 * 4 * SMALL["replications"]
    assert "48 new fits" in folder.tabulate("--forceall").stderr


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1])
def test_random_edits_never_leave_a_stale_result(folder, tmp_path_factory, seed):
    rng = random.Random(seed)
    state = {key: values[0] for key, values in CHOICES.items()}
    for step in range(8):
        for key in rng.sample(sorted(CHOICES), rng.choice([1, 1, 2])):
            state[key] = rng.choice([value for value in CHOICES[key] if value != state[key]])
        set_up(folder, state)
        for lost in (folder.path / name for name in rng.sample(LOSSES, rng.choice([0, 1, 2]))):
            shutil.rmtree(lost) if lost.is_dir() else lost.unlink(missing_ok=True)
        targets, flags = rng.sample(TABLES, rng.choice([1, 2])), rng.choice(FLAGS)
        folder.run("run", "--cores=1", "--", *targets, *flags)
        expected = fresh(tmp_path_factory, state)
        for target in targets:
            assert (folder.path / target).read_bytes() == expected[target], (step, state, flags)
