"""Answering a client that waits: only while it is there, and from the disk."""

import asyncio
import logging
from collections.abc import Coroutine, Iterator
from pathlib import Path
from typing import IO, TypeVar

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from kalmotion.runtime.tasks import Written
from kalmotion.service.uploads import client_gone

T = TypeVar("T")
PIECE = 1 << 20  # bytes

log = logging.getLogger(__name__)


async def while_connected(request: Request, work: Coroutine[None, None, T]) -> T:
    """Return the result of `work`, which is stopped if the client goes. The request's body must have been read."""
    working, leaving = asyncio.create_task(work), asyncio.create_task(_disconnection(request))
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        if working.done():
            return working.result()
        log.info("the client has gone, so its work is stopped")
        raise client_gone()
    finally:
        leaving.cancel()
        if working.cancel():
            await asyncio.wait([working])


def download(path: Path, written: Written) -> Response:
    """Return the answer that sends a file. It is opened now, so its folder may be removed before it is sent."""
    headers = {"Content-Length": str(written.size)}
    if written.media_type != "application/json":
        headers["Content-Disposition"] = f'attachment; filename="{written.name}"'
    if written.size <= PIECE:
        return Response(path.read_bytes(), headers=headers, media_type=written.media_type)
    return StreamingResponse(_pieces(path.open("rb")), headers=headers, media_type=written.media_type)


async def _disconnection(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while piece := file.read(PIECE):
            yield piece
