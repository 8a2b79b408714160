"""Settings that come from the environment and from the data folder. No Django, so the command line can use them."""

import os
import re
import secrets
import tempfile
from pathlib import Path
from urllib.parse import unquote, urlsplit


class SetupError(Exception):
    """Owlsite cannot start. The message gives the remedy."""


def home() -> Path:
    """The folder of the embedded database, the broker and the secret key, made private on first use."""
    path = Path(os.environ.get("OWLSITE_HOME") or Path.home() / ".owlsite").expanduser().resolve()
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise SetupError(f"Cannot use the folder {path}: {error.strerror}. Set OWLSITE_HOME to another.") from None
    return path


def secret_key() -> str:
    if given := os.environ.get("OWLSITE_SECRET_KEY"):
        if is_on("OWLSITE_HTTPS") and (len(given) < 32 or len(set(given)) < 5):
            raise SetupError(
                "OWLSITE_SECRET_KEY is easy to guess. Give 50 random characters, or unset it to have one made."
            )
        return given
    path = home() / "secret_key"
    try:
        if not path.exists():
            # Written aside and linked into place, so that processes starting together read one whole key.
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
                draft.write(secrets.token_urlsafe(50))
                draft.flush()
                os.fsync(draft.fileno())
                os.link(draft.name, path)
    except FileExistsError:
        pass
    except OSError as error:
        raise SetupError(f"Cannot write {path}: {error.strerror}. Set OWLSITE_HOME to another folder.") from None
    if not (key := path.read_text().strip()):
        raise SetupError(f"{path} is empty. Delete it to have a new key made; people will then log in again.")
    return key


def listed(name: str) -> list[str]:
    return [item.strip() for item in os.environ.get(name, "").split(",") if item.strip()]


def number(name: str, default: float, unit: str, least: float = 0) -> float:
    text = os.environ.get(name, "").strip() or str(default)
    if not re.fullmatch(r"[0-9]{0,9}\.?[0-9]{1,9}", text) or not float(text) or float(text) < least:
        raise SetupError(
            f"{name} must be a number of {unit} {f'from {least} up' if least else 'above 0'}, not '{text}'."
        )
    return float(text)


def is_on(name: str) -> bool:
    if (text := os.environ.get(name, "").strip()) not in ("", "0", "1"):
        raise SetupError(f"{name} must be 1 or 0, not '{text}'.")
    return text == "1"


def uploads() -> Path:
    """A folder that is named must exist: an unmounted share would otherwise be replaced by a local one, unnoticed."""
    if not (given := os.environ.get("OWLSITE_FILES")):
        return home() / "uploads"
    if not (path := Path(given).expanduser().resolve()).is_dir() or not os.access(path, os.W_OK):
        raise SetupError(f"OWLSITE_FILES names {path}, which is not a folder that can be written. Make or mount it.")
    return path


def allowed_hosts() -> list[str]:
    for name in (names := listed("OWLSITE_ALLOWED_HOSTS")):
        if "/" in name or re.search(r":\d+$", name):
            raise SetupError(f"OWLSITE_ALLOWED_HOSTS takes bare host names, such as owls.example.org, not '{name}'.")
    return ["localhost", "127.0.0.1", "[::1]", *names, *filter(None, [urlsplit(site_url()).hostname])]


def broker_url() -> str | None:
    if text := url("REDIS_URL", ("redis", "rediss")):
        try:
            is_sound = urlsplit(text).port != 0 and re.fullmatch(r"/?\d*", urlsplit(text).path)
        except ValueError:
            is_sound = False
        if not is_sound:
            raise SetupError("REDIS_URL must be like redis://:PASSWORD@HOST:6379/0. Percent-encode its password.")
    return text


def url(name: str, schemes: tuple[str, ...]) -> str | None:
    text = os.environ.get(name, "").strip()
    if text and not text.startswith(tuple(f"{scheme}://" for scheme in schemes)):
        raise SetupError(f"{name} must start with {schemes[0]}://. Unset it to use the embedded SQLite.")
    return text or None


def site_url() -> str:
    text = os.environ.get("OWLSITE_URL", "").strip().rstrip("/")
    if text and not re.fullmatch(r"https?://[\w.\[\]:-]+", text):
        raise SetupError("OWLSITE_URL must be the site's address alone, such as https://owls.example.org.")
    return text


def mail_server() -> dict[str, object]:
    """Django's settings for the server at OWLSITE_EMAIL_URL, if there is one."""
    if not (text := os.environ.get("OWLSITE_EMAIL_URL", "").strip()):
        return {}
    ports, sender = {"smtp": 25, "smtp+tls": 587, "smtps": 465}, os.environ.get("OWLSITE_EMAIL_FROM", "").strip()
    try:
        parts = urlsplit(text)
        port, host = parts.port or ports[parts.scheme], parts.hostname
    except (ValueError, KeyError):
        host = None
    if not host or parts.scheme not in ports:
        raise SetupError(
            "OWLSITE_EMAIL_URL must be like smtp+tls://USER:PASSWORD@HOST:587, or start smtps:// or smtp://."
        )
    if "@" not in sender or not sender.isprintable() or not site_url():
        raise SetupError(
            "To send e-mail, also set OWLSITE_EMAIL_FROM to the sender, and OWLSITE_URL to the site's address."
        )
    login = {"EMAIL_HOST_USER": unquote(parts.username or ""), "EMAIL_HOST_PASSWORD": unquote(parts.password or "")}
    secure = {"EMAIL_USE_TLS": parts.scheme == "smtp+tls", "EMAIL_USE_SSL": parts.scheme == "smtps"}
    return {
        "EMAIL_HOST": host,
        "EMAIL_PORT": port,
        "DEFAULT_FROM_EMAIL": sender,
        "EMAIL_TIMEOUT": 20,
        **login,
        **secure,
    }
