"""What a person reads first, and what is kept for --verbose. Rows are synthetic."""

import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import CASES, shell

X = np.arange(1.0, 21)
WOBBLE = 0.1 * np.random.default_rng(0).standard_normal(len(X))


@pytest.mark.parametrize(
    ("formula", "y", "verdict", "advice"),
    [
        ("y = a*x + b", 2 * X + WOBBLE, ": a good fit.", "calib export"),
        ("y = a*x + b", X**2 + WOBBLE, ": a poor fit. It misses them", "calib compare"),
        ("y = a*x + b", 5 + WOBBLE[::-1] * (-1) ** X, "It explains little", "calib compare"),
        ("y = a*b*x", 2 * X + WOBBLE, "The data do not determine a and b", "calib suggest f"),
        ("y = a*x + b", [1.0, 3.0], ": a fair fit. It is untested", "add measurements"),
    ],
)
def test_the_first_lines_judge_the_fit(formula, y, verdict, advice, run):
    pd.DataFrame({"x": X[: len(y)], "y": y}).to_csv("rows.csv", index=False)
    lines = run("fit", formula, "rows.csv", "--method", "lsq", "--name", "f").out.splitlines()
    assert lines[1].startswith("The formula is ") and verdict in lines[1]
    if "poor" in verdict:
        assert lines.pop(2).startswith("poor-fit: The formula deviates")
        assert "--discrepancy auto" in lines.pop(2)
    assert lines[2].startswith("Next: ") and advice in lines[2]


def test_a_small_systematic_deviation_is_called_a_poor_fit_nowhere(run):
    """Maxwell's formula misses these conductivities, but by less than the instrument's limit."""
    both, quick = CASES / "both-properties.csv", ("--method", "lsq")
    run("fit", "udawattha", both, "--name", "mu", *quick)
    shown = [run("fit", "maxwell", both, "--name", "k", "--accuracy", "30 %", *quick)]
    assert "poor-fit: " in shown[0].out
    shown += [run("merit", "mu", "k"), run("export", "k", "--to", "c", "--solver")]
    for outcome in shown:
        assert "poor fit" not in outcome.out + outcome.err
    plain = " ".join(run("export", "k", "--to", "python").out.replace("#", "").split())
    assert "This file holds the formula alone." in plain


def test_routine_notes_and_sampling_figures_wait_for_verbose(viscosity_fit, viscosity_file, run):
    viscosity_fit.save("f")
    verbose, plain = run("show", "f", "--verbose"), run("show", "f")
    assert "independent draws (ESS)" in verbose.out and "ESS" not in plain.out
    assert "rho_p of Al2O3" in verbose.err and "rho_p of Al2O3" not in plain.err
    assert "leave out its laboratory's own bias" in plain.err
    assert "Properties of water" in run("check", viscosity_file).err


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    ["show f", "predict f --set phi=0.01 --set T=300 --set d_p=40", "export f --to c --solver"],
)
def test_using_a_fit_loads_nothing_that_only_fitting_needs(command, viscosity_fit):
    viscosity_fit.save("f")
    script = (
        "import atexit, sys; from calib.cli import main; "
        "atexit.register(lambda: print('loaded', *sys.modules)); main()"
    )
    loaded = shell(sys.executable, "-c", script, *command.split()).rpartition("loaded")[2].split()
    heavy = {"lmfit", "emcee", "matplotlib", "pandas", "scipy.stats", "scipy.linalg"}
    assert "numpy" in loaded and not heavy & {*loaded}


@pytest.mark.slow
@pytest.mark.parametrize("store", ["my fits", "other/fits"])
def test_the_next_step_works_as_it_is_written(store, viscosity_fit, run):
    viscosity_fit.save("f", store=store)
    advice = run("show", "f", "--store", store).out.split("`calib ")[1].split("`")[0]
    assert "Wrote" in run(*shlex.split(advice)).out


def test_no_summary_of_a_command_is_cut_short(run):
    assert "..." not in run("--help").out.partition("Commands:")[2]
