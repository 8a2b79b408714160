"""A second step at login: a code from an authenticator app (RFC 6238), or a recovery code. Each works once."""

import hashlib
import secrets
import time

import pyotp
import segno
from django.utils.crypto import constant_time_compare

from .models import User

RECOVERY_CODES = 10
STEP_SECONDS = 30
"""How long an app shows each code. RFC 6238 numbers these time steps from the Unix epoch."""


def qr_code(user: User, secret: str) -> str:
    """Return, as a data URL, the QR code that gives the secret to an authenticator app."""
    address = pyotp.TOTP(secret).provisioning_uri(name=user.username, issuer_name="Owlsite")
    return segno.make(address).png_data_uri(scale=4)


def turn_on(user: User, secret: str, code: str) -> list[str]:
    """Turn two-factor login on, and return the recovery codes, which cannot be shown again.

    If `code` is not the app's code for the secret, nothing changes and the list is empty.
    """
    step = _matching_step(secret, code)
    if step is None:
        return []
    recovery_codes = [_new_recovery_code() for _ in range(RECOVERY_CODES)]
    user.code_secret = secret
    user.code_step = step
    user.recovery_codes = " ".join(map(_digest, recovery_codes))
    user.save(update_fields=["code_secret", "code_step", "recovery_codes"])
    return recovery_codes


def turn_off(user: User) -> None:
    user.code_secret = ""
    user.recovery_codes = ""
    user.save(update_fields=["code_secret", "recovery_codes"])


def use_code(user: User, code: str) -> bool:
    """Use up a code from the app or a recovery code, and return whether it was good.

    Both updates are conditional, so of two requests with the same code only one succeeds.
    """
    user_row = User.objects.filter(id=user.id)
    step = _matching_step(user.code_secret, code) if user.code_secret else None
    if step is not None:
        return bool(user_row.filter(code_step__lt=step).update(code_step=step))

    unused = user.recovery_codes.split()
    if _digest(code) not in unused:
        return False
    unused.remove(_digest(code))
    return bool(user_row.filter(recovery_codes=user.recovery_codes).update(recovery_codes=" ".join(unused)))


def _matching_step(secret: str, code: str) -> int | None:
    """Return the time step whose code this is, or None. One step either side of now allows for a phone's clock."""
    now = int(time.time() // STEP_SECONDS)
    codes = pyotp.HOTP(secret)
    for step in (now + 1, now, now - 1):
        if constant_time_compare(codes.at(step), _normalized(code)):
            return step
    return None


def _new_recovery_code() -> str:
    """Return four groups of four hexadecimal digits."""
    return "-".join(secrets.token_hex(2) for _ in range(4))


def _normalized(code: str) -> str:
    """Return the code in lower case, without the spaces and dashes that people type."""
    return "".join(character for character in code.lower() if character.isascii() and character.isalnum())


def _digest(code: str) -> str:
    return hashlib.sha256(_normalized(code).encode()).hexdigest()
