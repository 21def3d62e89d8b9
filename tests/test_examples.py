"""Every file in runs/."""

import shutil
import warnings

import numpy as np
import pytest

import pde
from pde.pricing.runs import read_run
from tests.common import RUNS

NAMES = sorted(path.name for path in RUNS.glob("*.yaml"))
EXPERIMENTS = [name for name in NAMES if "refine" in read_run(RUNS / name).sections]


@pytest.mark.filterwarnings("ignore:.* read .* maturities of")
@pytest.mark.parametrize("name", sorted(set(NAMES) - set(EXPERIMENTS)))
def test_a_run_is_solved_saved_drawn_refined_and_run_again(name):
    shutil.copytree(RUNS, "runs")
    solution = pde.run(f"runs/{name}")
    assert np.isfinite(list(solution.to_dict().values())).all()
    solution.save("stored.h5")
    assert pde.run("stored.h5").price == solution.price
    assert len(pde.load("stored.h5").plot("stored.png").axes) >= (
        5 if isinstance(solution, pde.Solution) else 2
    )
    if not solution.space_steps:
        return
    has_rows = solution.grid.plane or isinstance(solution, pde.SheetSolution)
    with warnings.catch_warnings(action="ignore", category=pde.AccuracyWarning):
        finest = pde.refine(f"runs/{name}", levels=2 if has_rows else 4)[-1]
    assert abs(finest["price"] - solution.price) <= solution.error + abs(finest["change"])


@pytest.mark.filterwarnings("ignore::pde.AccuracyWarning")
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_ends_near_the_true_price(name):
    run = read_run(RUNS / name)
    study = pde.refine(run)
    assert study[-1]["price"] == pytest.approx(pde.solve(run.option(), run.market()).price, abs=0.02)
