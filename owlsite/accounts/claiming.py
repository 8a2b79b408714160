"""The first administrator. Creating one takes a code that only the server's terminal shows."""

from django.db import IntegrityError, transaction
from django.utils.crypto import constant_time_compare, salted_hmac

from .models import Claim, User


def setup_code() -> str:
    """Return the code. It comes from the secret key, so every process knows it and nothing is stored."""
    return salted_hmac("owlsite.setup", "code", algorithm="sha256").hexdigest()[:24]


def is_setup_code(text: str) -> bool:
    return constant_time_compare(text.strip().lower(), setup_code())


def is_unclaimed() -> bool:
    """Return whether the site still waits for its first administrator."""
    return not Claim.objects.exists() and not User.objects.filter(is_superuser=True).exists()


def claim(user: User) -> bool:
    """Save the user as the first administrator. Return False if someone else was quicker."""
    user.is_superuser = True
    try:
        with transaction.atomic():
            Claim.objects.create(pk=1)
            user.save()
    except IntegrityError:
        return False
    return True
