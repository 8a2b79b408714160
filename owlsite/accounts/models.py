"""People, their roles in study areas, and what their logins need."""

from typing import Any

from django.contrib.auth.models import AbstractUser
from django.db import models, transaction
from django.utils import timezone

from owlsite.positions import withhold_positions


class User(AbstractUser):
    """An administrator is a user with `is_superuser`."""

    is_demo = models.BooleanField(default=False, editable=False)
    login_epoch = models.PositiveIntegerField(default=0, editable=False, help_text="Raising it ends every login.")
    code_secret = models.CharField(max_length=64, default="", editable=False, help_text="Of two-factor login.")
    code_step = models.BigIntegerField(default=0, editable=False, help_text="Of the last code that was used.")
    recovery_codes = models.TextField(default="", editable=False, help_text="The hashes of those that are left.")

    def __str__(self) -> str:
        """Return the name with any position in it withheld, since managers read who published a run or a report."""
        return withhold_positions(self.get_full_name() or self.username)

    def save(self, *args: Any, **kwargs: Any) -> None:
        """Save the user. Deactivating also ends their logins and tokens, which do not come back if the person does."""
        with transaction.atomic():
            super().save(*args, **kwargs)
            if not self.is_active:
                self.login_epoch += 1
                User.objects.filter(id=self.id).update(login_epoch=self.login_epoch)
                self.tokens.filter(revoked_at=None).update(revoked_at=timezone.now())

    def get_session_auth_hash(self) -> str:
        """Add the epoch to the hash that Django checks each session against, so that raising it ends them all."""
        password_hash = super().get_session_auth_hash()
        if not self.login_epoch:
            return password_hash
        return f"{password_hash}-{self.login_epoch}"


class FailedLogin(models.Model):
    """A wrong password or code, which `throttle` counts. The username and the client's address are both hashed."""

    name = models.CharField(max_length=64, db_index=True)
    place = models.CharField(max_length=64, db_index=True)
    at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"A wrong try at {self.at}"


class Role(models.TextChoices):
    CREW = "crew"
    BIOLOGIST = "biologist"
    MANAGER = "manager"


class Membership(models.Model):
    """A person's role in one study area. `access` says what each role allows."""

    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    study_area = models.ForeignKey("surveys.StudyArea", models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=20, choices=Role)
    exact_locations = models.BooleanField(
        "may see exact locations", default=False, help_text="For a manager. Crew and biologists always see them."
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["user", "study_area"], name="membership_once"),
            models.CheckConstraint(condition=models.Q(role__in=Role.values), name="membership_role"),
        ]

    def __str__(self) -> str:
        return f"{self.user}, {self.role}"


class Claim(models.Model):
    """Exists once the first administrator does. Its fixed key lets only one of two racing claims succeed."""

    claimed_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"Claimed {self.claimed_at}"


class Token(models.Model):
    """A key to the API. Only its hash is stored."""

    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=80, help_text="What it is for, such as: R on the office laptop.")
    digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.name


class LocationView(models.Model):
    """A log entry: exact locations were shown to someone who may see them only by a grant."""

    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    study_area = models.ForeignKey("surveys.StudyArea", models.PROTECT, related_name="location_views")
    what = models.CharField(max_length=100)
    seen_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"{self.what}, seen by {self.user}"


class SiteSettings(models.Model):
    """What an administrator sets in the browser. There is at most one row."""

    tile_url = models.CharField(
        "address of the tiles",
        max_length=300,
        blank=True,
        help_text="Such as https://tiles.example.org/{z}/{x}/{y}.png. Leave it empty for none.",
    )
    tile_credit = models.CharField("credit for the tiles", max_length=200, blank=True)

    def __str__(self) -> str:
        return "The site's settings"
