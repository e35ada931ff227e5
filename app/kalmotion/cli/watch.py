"""The command that processes earthquakes unattended."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from kalmotion.cli.display import say
from kalmotion.cli.flags import with_flags
from kalmotion.cli.stopping import interrupt_on_sigterm
from kalmotion.core.errors import InputError
from kalmotion.options import EventOptions, parse_options


@with_flags(EventOptions)
def watch(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="It gets a folder for each event.")],
    fdsn: Annotated[str | None, typer.Option(metavar="URL", help="FDSN web services, up to /fdsnws.")] = None,
    sds: Annotated[Path | None, typer.Option(metavar="ROOT", help="An SDS archive.")] = None,
    metadata: Annotated[Path | None, typer.Option(metavar="PATH", help="The archive's stations.")] = None,
    origins: Annotated[Path | None, typer.Option(metavar="DIR", help="Follow this folder, not the service.")] = None,
    min_magnitude: Annotated[float, typer.Option(min=-3, max=10, help="Smaller events are passed over.")] = 4.0,
    interval: Annotated[float, typer.Option(min=0.01, max=86_400, help="Seconds between two looks.")] = 60.0,
    back_hours: Annotated[float, typer.Option(min=0, max=1e6, help="How far back the service is asked.")] = 24.0,
    late_hours: Annotated[float, typer.Option(min=0, max=1e6, help="How long late data are awaited.")] = 6.0,
    once: Annotated[bool, typer.Option("--once", help="Stop when nothing is left to do, as from cron.")] = False,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to compute on.")] = None,
    **options: object,
) -> None:
    """Process each new earthquake as `event` does, and again when its origin changes or late data come."""
    import asyncio

    from kalmotion.io.sources.source import Source
    from kalmotion.settings import load_settings
    from kalmotion.workflows.earthquake.watch import Watch
    from kalmotion.workflows.earthquake.watch_folders import follow_into

    fields = {name: str(value) for name, value in options.items() if value is not None}
    if parse_options(EventOptions, fields).event_id:
        raise InputError("invalid_option", "A watch follows every earthquake. For one alone, use kalmotion event.")
    settings = load_settings()
    settings = settings.model_copy(update={"scheduler": scheduler or settings.scheduler})
    source = Source.of(settings, fdsn, sds, metadata)
    if not (origins.is_dir() if origins else source.events):
        raise InputError("invalid_option", "There is nothing to follow. Give --fdsn, or a folder as --origins.")
    if origins and origins.resolve() == output.resolve():
        raise InputError("invalid_option", "The watch would read its own results. Give --output another folder.")
    interrupt_on_sigterm()
    say(f"Watching for earthquakes of magnitude {min_magnitude:g} or more.")
    plan = Watch(output, source, origins, fields, min_magnitude, interval, back_hours, late_hours, say)
    with suppress(KeyboardInterrupt):
        asyncio.run(follow_into(plan, settings, once=once))
