"""API keys."""

import hashlib
import hmac
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from kalmotion.core.errors import KalmotionError
from kalmotion.service.state import Service

_bearer = HTTPBearer(auto_error=False, description="Needed once KALMOTION_API_KEYS is set.")


Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]


async def owner(service: Service, given: Bearer) -> str:
    """Return whose request this is: the digest of its key, which is all that is ever stored."""
    if not (keys := service.settings.keys):
        return ""
    if _is_among(given, keys):
        return _digest(given)
    if _is_among(given, service.settings.readers_keys):
        raise KalmotionError("read_only", "This key may only read the catalogue. Use one of KALMOTION_API_KEYS.")
    raise KalmotionError("unauthorized", "This service needs a valid key. Send the header Authorization: Bearer KEY.")


async def reader_or_owner(request: Request, service: Service, given: Bearer) -> None:
    """Let a read-only key read, and ask any other request for a full key."""
    if request.method not in ("GET", "HEAD") or not _is_among(given, service.settings.readers_keys):
        await owner(service, given)


def _digest(given: HTTPAuthorizationCredentials | None) -> str:
    return hashlib.sha256(given.credentials.encode("latin-1") if given else b"").hexdigest()


def _is_among(given: HTTPAuthorizationCredentials | None, keys: list[str]) -> bool:
    return sum(hmac.compare_digest(_digest(given), hashlib.sha256(key.encode()).hexdigest()) for key in keys) > 0


Owner = Annotated[str, Depends(owner)]
