"""What to do after a fit, in the command line's terms."""

from pathlib import Path

from calib.api.screens import NextStep
from calib.flags import quoted

_USE = "look at `calib report {fit}`, and use `calib predict` or `calib export`."
_STEPS = {
    "follow-warnings": "follow the warnings below, and fit again.",
    "check-rows": "check the rows named; correct them, or leave them out with --exclude.",
    "other-models": "try other models with `calib compare`, or fit a narrower range with --where.",
    "propose": "find a formula for these rows with `calib propose`, or try `calib compare`.",
    "narrow": "check the rows, or fit a narrower range with --where.",
    "use-published": "use the published constants, or add measurements.",
    "measure-more": "add measurements.",
    "other-models-unless-scatter": (
        "unless the rows vary only by scatter, try other models with `calib compare`."
    ),
    "determine-coefficients": "do not quote {names}. `calib suggest {fit}` says what to measure.",
    "read-warnings": f"read the warnings, then {_USE}",
    "use": _USE,
}


def next_line(block: NextStep) -> str:
    fit = block.name
    if block.store and Path(block.store).resolve() != Path("fits").resolve():
        fit += f" --store {quoted(block.store)}"
    return "Next: " + _STEPS[block.step].format(fit=fit, names=block.undetermined)
