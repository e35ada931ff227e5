"""The commands."""

import shlex
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from kalmotion import __version__, examples
from kalmotion.cli.display import say, show_correction
from kalmotion.cli.flags import with_flags
from kalmotion.errors import InputError, KalmotionError
from kalmotion.options import CorrectionOptions

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Output = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")]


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
    import uvicorn

    from kalmotion.service.app import create_app
    from kalmotion.settings import load_settings

    uvicorn.run(create_app(load_settings()), host=host, port=port)


@app.command()
@with_flags(CorrectionOptions)
def correct(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Waveforms and their metadata.")],
    output: Output = Path("corrected"),
    **options: object,
) -> None:
    """Correct records, print their measures, and write result.json."""
    from kalmotion.operations import api

    result = api.correct(files, **options)
    written = api.save(result, output)
    show_correction(result)
    say(f"Wrote {written[0]}" + (f" and {len(written) - 1} more files." if len(written) > 1 else "."))


@app.command()
def example(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(examples.NAMES)}.")],
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="By default, NAME-example.")] = None,
) -> None:
    """Write a simulated case with its truth, and print the command that runs it."""
    if name not in examples.NAMES:
        raise InputError("unknown_example", f"There is no example {name!r}. Use one of: {', '.join(examples.NAMES)}.")
    from kalmotion.exports.files import File, write_files

    case, folder = (
        import_module(f"kalmotion.examples.{name.replace('-', '_')}").build(),
        folder or Path(f"{name}-example"),
    )
    *inputs, truth = write_files([File(file.name, file.content) for file in (*case.inputs, case.truth)], folder)
    flags = [word for option, value in case.options.items() for word in (f"--{option}", value)]
    say(f"Wrote the case to {folder}; the truth is in {truth.name}. Run it with:")
    say(shlex.join(["kalmotion", *case.command, *map(str, inputs), *flags, "-o", str(folder / "result")]))


def main() -> None:
    try:
        app(prog_name="kalmotion")
    except KalmotionError as error:
        say(f"Error ({error.code}): {error.detail}", error=True)
        sys.exit(1)
