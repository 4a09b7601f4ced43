"""Options that several commands share, declared once."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

import typer

from calib.errors import InputError, choose
from calib.inference.options import NOISE_OPTIONS, OPTIONS, flag_of
from calib.measurements.tables.option_help import READING_HELP

Command = TypeVar("Command", bound=Callable[..., None])
Group = dict[str, Any]


def text(help: str, metavar: str, *flags: str) -> Any:
    return Annotated[str | None, typer.Option(*flags, help=help, metavar=metavar)]


def texts(help: str, metavar: str, *flags: str) -> Any:
    return Annotated[
        list[str] | None, typer.Option(*flags, help=f"{help} Repeatable.", metavar=metavar)
    ]


def whole(help: str) -> Any:
    return Annotated[int | None, typer.Option(help=help, metavar="N")]


def switch(help: str, flag: str) -> Any:
    return Annotated[bool | None, typer.Option(flag, help=help)]


FitName = Annotated[str, typer.Argument(metavar="FIT", help="name, name@3 or a path.")]
DataFiles = Annotated[
    list[str], typer.Argument(metavar="DATA...", help="Files, each a study; - is standard input.")
]

SET: Group = {"set": texts(READING_HELP["set"], "NAME=VALUE")}
DATASHEET: Group = {"base_fluid": text(READING_HELP["base_fluid"], "FILE")}
READING: Group = (
    SET
    | DATASHEET
    | {
        "column": texts(READING_HELP["column"], "HEADER=NAME"),
        "where": texts(READING_HELP["where"], "CONDITION"),
        "exclude": texts(READING_HELP["exclude"], "ROWS"),
        "sheet": text(READING_HELP["sheet"], "NAME"),
        "skip_hidden": switch(READING_HELP["skip_hidden"], "--skip-hidden"),
        "psd": text(READING_HELP["psd"], "FILE"),
        "psd_record": text(READING_HELP["psd_record"], "NAME"),
        "decimal": text(READING_HELP["decimal"], "MARK"),
        "encoding": text(READING_HELP["encoding"], "NAME"),
    }
)


def _of_a_fit(name: str) -> Any:
    option, flag = OPTIONS[name], flag_of(name)
    if option.kind == "whole":
        return whole(option.help)
    if option.kind == "switch":
        return switch(option.help, flag)
    return (text if option.kind == "text" else texts)(option.help, option.metavar, flag)


METHOD: Group = {name: _of_a_fit(name) for name in NOISE_OPTIONS}
PRESET: Group = {"preset": _of_a_fit("preset")}
PARAMETERS: Group = {name: _of_a_fit(name) for name in OPTIONS if name not in METHOD | PRESET}
DESCRIPTION: Group = {"description": text("Words to keep with the fit, such as a credit.", "TEXT")}
WORK: Group = {
    "jobs": whole("Processes to use; one per core by default."),
    "scheduler": text("Use the Dask cluster at this address.", "ADDRESS"),
}
JSON: Group = {"json": switch("Print one JSON object.", "--json")}
STORE: Group = {"store": text("The folder of saved fits; ./fits by default.", "DIR")}
DRAWING: Group = {
    "x": text("The condition along the plot's axis.", "NAME", "--x"),
    "hue": text("The conditions that colours and markers tell apart.", "A,B"),
    "panel": text("The conditions that get a panel for each level, or none.", "A,B"),
    "absolute": switch("Plot the property itself, not its ratio to the base fluid.", "--absolute"),
    "width": text("The plot's width: single or double column, or millimetres.", "WIDTH"),
}
SAVING: Group = STORE | {
    "name": text("The name to save under.", "NAME", "--name"),
    "no_data": switch("Save only a hash of the rows.", "--no-data"),
    "plot": text("Also draw the fit, as .png, .svg or .pdf; .csv lists its numbers.", "FILE"),
    **DRAWING,
}


@dataclass
class _Verbosity:
    is_on: bool = False


verbosity = _Verbosity()
_VERBOSE: Group = {"verbose": switch("Also print routine notes and sampling figures.", "--verbose")}


def takes(*groups: Group) -> Callable[[Command], Command]:
    """Give a command these options; they arrive in its **options, as None when not given."""

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for group in (*groups, _VERBOSE)
            for name, kind in group.items()
        ]

        @functools.wraps(command)
        def run(*arguments: Any, verbose: bool | None = None, **options: Any) -> Any:
            verbosity.is_on = bool(verbose)
            return command(*arguments, **options)

        run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in (*own, *shared)}
        return cast(Command, run)

    return decorate


def given(options: dict[str, Any], *groups: Group) -> dict[str, Any]:
    """The options of these groups that the user set, as keywords for the library."""
    names = [name for group in groups for name in group]
    chosen = {
        n: options[n]
        for n in names
        if options[n] is not None and options[n] not in ([], ()) and options[n] is not False
    }
    return {"jobs": 0} | chosen if "jobs" in names else chosen


def one_or_many(data: list[str]) -> str | list[str]:
    return data[0] if len(data) == 1 else data


def check_plot(options: dict[str, Any]) -> None:
    if options["plot"]:
        from calib.report import figures, style

        choose(Path(options["plot"]).suffix.lower(), figures.PLOT_SUFFIXES, "The suffix of --plot")
        style.width_of(options["width"], 0)
    elif idle := [*given(options, DRAWING)]:
        raise InputError(f"--{idle[0]} shapes a plot. Add --plot FILE.")
