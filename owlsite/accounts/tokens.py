"""Revocable keys for scripts: `Authorization: Bearer KEY`."""

import hashlib
import secrets
from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from .models import Token, User


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def issue(user: User, name: str) -> str:
    """Make a token and return its key, which cannot be recovered later."""
    key = f"owl_{secrets.token_urlsafe(32)}"
    Token.objects.create(user=user, name=name, digest=_digest(key))
    return key


class TokenAuthentication(BaseAuthentication):
    """Finds the user of an API request from the key in its Authorization header."""

    def authenticate(self, request: Request) -> tuple[User, Token] | None:
        scheme, _, key = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() not in ("bearer", "token"):
            return None
        valid_tokens = Token.objects.filter(revoked_at=None, user__is_active=True).select_related("user")
        token = valid_tokens.filter(digest=_digest(key.strip())).first()
        if token is None:
            raise AuthenticationFailed("This token is unknown or has been revoked.")
        return token.user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class TokenScheme(OpenApiAuthenticationExtension):
    """Describes the tokens in the OpenAPI schema. Defining the class registers it."""

    target_class = TokenAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}
