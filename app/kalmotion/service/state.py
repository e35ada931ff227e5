"""What the routes of one running service share."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from kalmotion.settings import Settings
from kalmotion.workers import Workers


@dataclass(frozen=True)
class Running:
    settings: Settings
    workers: Workers


async def _running(request: Request) -> Running:
    running: Running = request.state.running
    return running


Service = Annotated[Running, Depends(_running)]
