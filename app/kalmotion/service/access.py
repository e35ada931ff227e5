"""API keys."""

import hashlib
import hmac
from typing import Annotated

from fastapi import Depends
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from kalmotion.core.errors import KalmotionError
from kalmotion.service.state import Service

_bearer = HTTPBearer(auto_error=False, description="Needed once KALMOTION_API_KEYS is set.")


async def owner(service: Service, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]) -> str:
    """Return whose request this is: the digest of its key, which is all that is ever stored."""
    if not (keys := service.settings.keys):
        return ""
    digest = hashlib.sha256(given.credentials.encode("latin-1") if given else b"").hexdigest()
    if not sum(hmac.compare_digest(digest, hashlib.sha256(key.encode()).hexdigest()) for key in keys):
        raise KalmotionError(
            "unauthorized", "This service needs a valid key. Send the header Authorization: Bearer KEY."
        )
    return digest


Owner = Annotated[str, Depends(owner)]
