"""The commands."""

import shlex
import sqlite3
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kalmotion import __version__, examples, kinds
from kalmotion.cli.catalogue import catalogue
from kalmotion.cli.display import (
    progress_bars,
    say,
    show_correction,
    show_identification,
    show_written,
    showing_compilation,
)
from kalmotion.cli.events import event
from kalmotion.cli.flags import with_flags
from kalmotion.cli.stopping import interrupt_on_sigterm
from kalmotion.cli.watch import watch
from kalmotion.core.errors import InputError, KalmotionError
from kalmotion.options import CorrectionOptions, IdentificationOptions

if TYPE_CHECKING:
    from kalmotion.results.identification import IdentificationResult

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Output = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")]
Setup = Annotated[Path, typer.Argument(help="A JSON or TOML file.")]
Responses = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Tables, or waveforms and their metadata.")]


def _version(wanted: bool) -> None:
    if wanted:
        say(f"kalmotion {__version__}")
        raise typer.Exit


@app.callback()
def root(_: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False) -> None:
    """Ground motion from raw accelerograph records, with error bands and spectra."""


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
) -> None:
    """Run the HTTP service."""
    from kalmotion.service import app as service
    from kalmotion.settings import load_settings

    service.serve(load_settings(), host, port)


@app.command()
@with_flags(CorrectionOptions)
def correct(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Waveforms and their metadata.")],
    output: Output = Path("corrected"),
    **options: object,
) -> None:
    """Correct records, print their measures, and write result.json."""
    from kalmotion import api

    with showing_compilation():
        result = api.correct(files, **options)
    written = api.save(result, output)
    show_correction(result)
    show_written(written)


@app.command()
@with_flags(IdentificationOptions)
def identify(
    kind: Annotated[str, typer.Argument(help=f"One of: {', '.join(kinds.STRUCTURES)}.")],
    setup: Setup,
    files: Responses,
    output: Output = Path("identified"),
    **options: object,
) -> None:
    """Identify a structure from its responses. Exits with 1 if the fit does not converge."""
    from kalmotion import api

    with showing_compilation():
        result = api.identify(kind, setup, files, **options)
    _finish(result, output)


@app.command()
@with_flags(IdentificationOptions)
def calibrate(
    instrument: Annotated[str, typer.Argument(help="Its id, such as samtac-17e.")],
    setup: Setup,
    files: Responses,
    output: Output = Path("calibrated"),
    **options: object,
) -> None:
    """Fit an instrument to a table test, and write its definition as instrument.toml."""
    from kalmotion import api

    _finish(api.calibrate(instrument, setup, files, **options), output)


def _finish(result: "IdentificationResult", output: Path) -> None:
    from kalmotion import api

    written = api.save(result, output)
    show_identification(result)
    show_written(written)
    if not result.converged:
        raise typer.Exit(1)


@app.command()
@with_flags(CorrectionOptions)
def batch(
    folder: Annotated[Path, typer.Argument(help="A tree of waveforms and metadata.")],
    output: Output,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to compute on.")] = None,
    **options: object,
) -> None:
    """Correct every record in a folder tree, and write summary.csv and index.html. Run it again to resume."""
    from kalmotion.settings import load_settings
    from kalmotion.workflows.batch.run import run_batch

    settings = load_settings()
    settings = settings.model_copy(update={"scheduler": scheduler or settings.scheduler})
    fields = {name: str(value) for name, value in options.items() if value is not None}
    interrupt_on_sigterm()
    with progress_bars() as advance:
        tally = run_batch(folder, output, fields, settings, advance)
    resumed = f" {tally.resumed:,} records were done by an earlier run." if tally.resumed else ""
    written = f"See {output / 'summary.csv'} or {output / 'index.html'}."
    skipped = f" {tally.skipped:,} needed no correction, and are in skipped.csv." if tally.skipped else ""
    say(f"Corrected {tally.corrected:,} channels; {tally.failed:,} failed.{skipped}{resumed} {written}")
    if not tally.corrected:
        raise typer.Exit(1)


app.command()(event)
app.command()(watch)
app.add_typer(catalogue, name="catalogue")


@app.command()
def example(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(examples.NAMES)}.")],
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="By default, NAME-example.")] = None,
) -> None:
    """Write a simulated case with its truth, and print the command that runs it."""
    if name not in examples.NAMES:
        raise InputError("unknown_example", f"There is no example {name!r}. Use one of: {', '.join(examples.NAMES)}.")
    from kalmotion.exports.files import File, write_files

    case, folder = examples.build(name), folder or Path(f"{name}-example")
    for file in (*case.inputs, case.truth):
        write_files([File(Path(file.name).name, file.content)], (folder / file.name).parent)
    inputs = dict.fromkeys(str(folder / Path(file.name).parts[0]) for file in case.inputs)  # files, or their folders
    flags = [word for option, value in case.options.items() for word in (f"--{option}", value)]
    output = [] if case.command[0] == "catalogue" else ["-o", str(folder / "result")]
    say(f"Wrote the case to {folder}; the truth is in {case.truth.name}. Run it with:")
    say(shlex.join(["kalmotion", *case.command, *inputs, *flags, *output]))


def main() -> None:
    try:
        app(prog_name="kalmotion")
    except KalmotionError as error:
        say(f"Error ({error.code}): {error.detail}", error=True)
        sys.exit(1)
    except (OSError, sqlite3.Error) as error:
        say(f"Error: {error}. Check the disk and the permissions, and run it again.", error=True)
        sys.exit(1)
