"""The command line. Each command imports what it needs when it runs, so that --help answers at once."""

import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from jaxtides import __version__
from jaxtides.errors import ComputationError, InputError, JaxtidesWarning

app = typer.Typer(
    help="Solid Earth tides and their effect on satellite orbits.", add_completion=False, pretty_exceptions_enable=False
)
series_app = typer.Typer(help="Poisson series of the tides.")
app.add_typer(series_app, name="series")

_TIME = "ISO 8601, then a scale after a space (UTC if none): '2020-03-01T00:00:00 TT'."
Ephemeris = Annotated[str, Option(help="de423, or the path of an SPK file.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is there.")]
Step = Annotated[str, Option(help="Spacing of the epochs: 30s, 10min, 1h, 0.5d.")]
_SERIES = "paper, ksm03 (the whole catalogue), or a file of 'series build'."


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context, version: Annotated[bool, Option("--version", help="Print the version.")] = False
) -> None:
    if version:
        print(f"jaxtides {__version__}")
        raise typer.Exit
    _help_if_bare(context)


@series_app.callback(invoke_without_command=True)
def _help_if_bare(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        print(context.get_help())


@app.command()
def run(
    context: typer.Context,
    config: Annotated[str, Argument(help="A TOML file, or the name of a shipped config (see init).")],
    out: Annotated[Path | None, Option(help="Folder for the results. By default a new one under runs/.")] = None,
    overrides: Annotated[list[str] | None, Option("--set", help="KEY=VALUE, as in model.degree=8. Repeatable.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run the fit or the propagation that a config describes."""
    _enable_float64()
    from jaxtides.app.run import run

    run(config, overrides or [], out, overwrite=overwrite, warnings=context.obj)


@app.command()
def tides(
    start: Annotated[str | None, Option(help=f"First epoch. {_TIME}")] = None,
    stop: Annotated[str | None, Option(help="Last epoch. By default the first.")] = None,
    step: Step = "1h",
    epochs: Annotated[Path | None, Option(help="A file with one time a line, instead of --start.")] = None,
    method: Annotated[str, Option(help="direct (from the ephemeris) or series.")] = "direct",
    series: Annotated[str, Option(help=f"For --method series: {_SERIES}")] = "paper",
    parts: Annotated[bool, Option("--parts", help="Add step 2, the permanent tide and the pole tide.")] = False,
    love_set: Annotated[str, Option(help="anelastic or elastic (IERS 2010, table 6.3).")] = "anelastic",
    love: Annotated[list[str] | None, Option(help="NAME=VALUE, as in k20=0.25. Repeatable.")] = None,
    tide_system: Annotated[
        str, Option(help="Of the field that these add to: tide_free, zero_tide, mean_tide.")
    ] = "tide_free",
    mean_pole: Annotated[str, Option(help="For the pole tide of --parts: iers2010 or iers2018.")] = "iers2010",
    ephemeris: Ephemeris = "de423",
    eop: Annotated[str, Option(help="iers, or none for UT1 = UTC and no polar motion.")] = "iers",
) -> None:
    """Print the tidal changes of the Stokes coefficients as CSV: Earth-fixed, IERS 2010 steps 1 and 2."""
    _enable_float64()
    from jaxtides.app.tide_table import parse_love, requested_epochs, tide_table
    from jaxtides.tides.solid import SolidTides

    times, scale = requested_epochs(start, stop, step, epochs)
    model = SolidTides(parse_love(love_set, love or []), method=method, series=series)
    pole = mean_pole if parts else None
    for line in tide_table(times, scale, model, tide_system=tide_system, mean_pole=pole, ephemeris=ephemeris, eop=eop):
        print(line)


@series_app.command()
def build(
    out: Annotated[Path, Option(help="The file to write (.npz).")],
    catalogue: Annotated[Path | None, Option(help="In the HW95 format. By default the built-in KSM03.")] = None,
    cut: Annotated[float, Option(help="Drop the terms below this amplitude.")] = 1e-14,
    overwrite: Overwrite = False,
) -> None:
    """Make a set of series from a tidal catalogue. The defaults give the set 'paper'."""
    _enable_float64()
    from jaxtides.app.series_commands import build

    build(catalogue, cut, out, overwrite=overwrite)


@series_app.command()
def check(
    series: Annotated[str, Argument(help=_SERIES)] = "paper",
    start: Annotated[str | None, Option(help=f"By default the start of the series' span. {_TIME}")] = None,
    stop: Annotated[str | None, Option(help="By default its end.")] = None,
    step: Step = "1d",
    ephemeris: Ephemeris = "de423",
) -> None:
    """Print each coefficient's number of terms, and its largest error against the ephemeris."""
    _enable_float64()
    from jaxtides.app.series_commands import check

    check(series, ephemeris, start, stop, step)


@app.command()
def init(
    name: Annotated[str | None, Argument(help="The shipped config to copy into this folder.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """List the shipped configs, or copy one here."""
    from jaxtides.app.output import require_writable, write_files
    from jaxtides.app.shipped import shipped_config, shipped_configs, summary

    if name is None:
        print("\n".join(f"{each:<12}{summary(path)}" for each, path in shipped_configs().items()))
        return
    source = shipped_config(name)
    require_writable(Path(source.name), overwrite=overwrite)
    write_files(Path(), {source.name: source.read_bytes()})
    print(f"Wrote {source.name}. Edit it, then: jaxtides run {source.name}")


@app.command(hidden=True)
def pack_gravity(field: Path, out: Annotated[Path, Option()], degree: int = 120, overwrite: Overwrite = False) -> None:
    """Convert an ICGEM file to the form in which EGM2008 is shipped."""
    _enable_float64()
    from jaxtides.app.output import require_writable, write_files
    from jaxtides.dynamics.gravity import field_to_bytes
    from jaxtides.files import describe, read_gravity_field

    require_writable(out, overwrite=overwrite)
    write_files(out.parent, {out.name: field_to_bytes(read_gravity_field(field, degree), describe(field))})


def main() -> None:
    sys.exit(exit_status(sys.argv[1:]))


def exit_status(arguments: Sequence[str]) -> int:
    """Run a command: 0 if it is done, 1 if the computation failed, 2 for bad input."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", JaxtidesWarning)
        status, error = _attempt(arguments, lambda: _distinct(caught))
    for message in _distinct(caught) if status != 2 else ():  # refused input gave no result to warn of
        _complain("warning", message)
    if error:
        _complain("error", error)
    return status


def _attempt(arguments: Sequence[str], warnings_so_far: Callable[[], list[str]]) -> tuple[int, str]:
    try:
        return app(list(arguments), prog_name="jaxtides", standalone_mode=False, obj=warnings_so_far) or 0, ""
    except typer.TyperException as error:
        return 2, f"{error.format_message().rstrip('.')}; see --help."
    except InputError as error:
        return 2, str(error)
    except ComputationError as error:
        return 1, str(error)
    except OSError as error:
        message = f"{error.filename or 'the output'}: {error.strerror}; check the path and the free space."
        return 2 if error.filename else 1, message


def _distinct(caught: Sequence[warnings.WarningMessage]) -> list[str]:
    return list(dict.fromkeys(str(each.message) for each in caught))


def _complain(kind: str, message: str) -> None:
    print(f"{kind}: {' '.join(message.splitlines())}", file=sys.stderr)


def _enable_float64() -> None:
    import jax

    jax.config.update("jax_enable_x64", True)
