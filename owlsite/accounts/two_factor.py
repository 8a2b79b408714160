"""A second step at login: a code from an authenticator app (RFC 6238), or a recovery code. Each works once."""

import hashlib
import secrets
import time

import pyotp
import segno
from django.utils.crypto import constant_time_compare

from .models import User

RECOVERY_CODES, STEP_SECONDS = 10, 30


def _plain(code: str) -> str:
    return "".join(c for c in code.lower() if c.isascii() and c.isalnum())


def _digest(code: str) -> str:
    return hashlib.sha256(_plain(code).encode()).hexdigest()


def picture_of(user: User, secret: str) -> str:
    """The QR code, as a data address."""
    address = pyotp.TOTP(secret).provisioning_uri(name=user.username, issuer_name="Owlsite")
    return segno.make(address).png_data_uri(scale=4)


def _step_of(secret: str, code: str) -> int | None:
    """A step either side allows for a phone's clock."""
    now, codes = int(time.time() // STEP_SECONDS), pyotp.HOTP(secret)
    return next((at for at in (now + 1, now, now - 1) if constant_time_compare(codes.at(at), _plain(code))), None)


def turn_on(user: User, secret: str, code: str) -> list[str]:
    """The recovery codes, which cannot be shown again. Empty if the code is wrong."""
    if not (step := _step_of(secret, code)):
        return []
    codes = ["-".join(secrets.token_hex(2) for _ in range(4)) for _ in range(RECOVERY_CODES)]
    user.code_secret, user.code_step, user.recovery_codes = secret, step, " ".join(map(_digest, codes))
    user.save(update_fields=["code_secret", "code_step", "recovery_codes"])
    return codes


def turn_off(user: User) -> None:
    user.code_secret = user.recovery_codes = ""
    user.save(update_fields=["code_secret", "recovery_codes"])


def accepts(user: User, code: str) -> bool:
    own, left = User.objects.filter(id=user.id), user.recovery_codes.split()
    if user.code_secret and (step := _step_of(user.code_secret, code)):
        return bool(own.filter(code_step__lt=step).update(code_step=step))
    if _digest(code) not in left:
        return False
    left.remove(_digest(code))
    return bool(own.filter(recovery_codes=user.recovery_codes).update(recovery_codes=" ".join(left)))
