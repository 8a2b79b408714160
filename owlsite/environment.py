"""Settings that come from the environment and from the data folder. No Django, so the command line can use them."""

import os
import re
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

MIN_KEY_LENGTH = 32
MIN_KEY_DISTINCT_CHARACTERS = 5
MAIL_TIMEOUT_SECONDS = 20
_USUAL_MAIL_PORTS = {"smtp": 25, "smtp+tls": 587, "smtps": 465}


class SetupError(Exception):
    """Owlsite cannot start. The message gives the remedy."""


def home() -> Path:
    """Return the folder of the embedded database, the broker and the secret key. A new one is made private."""
    path = Path(os.environ.get("OWLSITE_HOME") or Path.home() / ".owlsite").expanduser().resolve()
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise SetupError(f"Cannot use the folder {path}: {error.strerror}. Set OWLSITE_HOME to another.") from None
    return path


def secret_key() -> str:
    """Return OWLSITE_SECRET_KEY, or else the key in the data folder, which is made on first use."""
    key = os.environ.get("OWLSITE_SECRET_KEY")
    if not key:
        return _stored_secret_key()
    if is_on("OWLSITE_HTTPS") and (len(key) < MIN_KEY_LENGTH or len(set(key)) < MIN_KEY_DISTINCT_CHARACTERS):
        raise SetupError(
            "OWLSITE_SECRET_KEY is easy to guess. Give 50 random characters, or unset it to have one made."
        )
    return key


def _stored_secret_key() -> str:
    path = home() / "secret_key"
    try:
        if not path.exists():
            _write_new_key(path)
    except OSError as error:
        raise SetupError(f"Cannot write {path}: {error.strerror}. Set OWLSITE_HOME to another folder.") from None
    key = path.read_text().strip()
    if not key:
        raise SetupError(f"{path} is empty. Delete it to have a new key made; people will then log in again.")
    return key


def _write_new_key(path: Path) -> None:
    """Write a key aside and link it into place, so that processes that start together all read one whole key."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(secrets.token_urlsafe(50))
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):
            os.link(draft.name, path)


def _variable(name: str) -> str:
    return os.environ.get(name, "").strip()


def number(name: str, default: float, unit: str, least: float = 0) -> float:
    """Return the variable as a number above 0, and no lower than `least`. `unit` is for the error message."""
    text = _variable(name) or str(default)
    is_number = re.fullmatch(r"[0-9]{0,9}\.?[0-9]{1,9}", text)
    if not is_number or float(text) == 0 or float(text) < least:
        allowed = f"from {least} up" if least else "above 0"
        raise SetupError(f"{name} must be a number of {unit} {allowed}, not '{text}'.")
    return float(text)


def is_on(name: str) -> bool:
    """Return whether the variable is 1. It may otherwise only be 0 or unset."""
    text = _variable(name)
    if text not in ("", "0", "1"):
        raise SetupError(f"{name} must be 1 or 0, not '{text}'.")
    return text == "1"


def uploads() -> Path:
    """Return the folder of uploads.

    One that OWLSITE_FILES names must exist, or an unmounted share would be replaced by a local folder, unnoticed.
    """
    named_folder = os.environ.get("OWLSITE_FILES")
    if not named_folder:
        return home() / "uploads"
    path = Path(named_folder).expanduser().resolve()
    if not path.is_dir() or not os.access(path, os.W_OK):
        raise SetupError(f"OWLSITE_FILES names {path}, which is not a folder that can be written. Make or mount it.")
    return path


def allowed_hosts() -> list[str]:
    """Return the names that the site answers to: this machine's, those listed, and that of its own address."""
    hosts = ["localhost", "127.0.0.1", "[::1]"]
    for entry in _variable("OWLSITE_ALLOWED_HOSTS").split(","):
        name = entry.strip()
        if "/" in name or re.search(r":\d+$", name):
            raise SetupError(f"OWLSITE_ALLOWED_HOSTS takes bare host names, such as owls.example.org, not '{name}'.")
        if name:
            hosts.append(name)
    site_host = urlsplit(site_url()).hostname
    if site_host:
        hosts.append(site_host)
    return hosts


def broker_url() -> str | None:
    """Return REDIS_URL, or None where the embedded broker is used."""
    text = url("REDIS_URL", ("redis", "rediss"))
    if text and not _is_redis_url(text):
        raise SetupError("REDIS_URL must be like redis://:PASSWORD@HOST:6379/0. Percent-encode its password.")
    return text


def _is_redis_url(text: str) -> bool:
    """Return whether the URL has a usable port, and no path but a database's number."""
    try:
        parts = urlsplit(text)
        return parts.port != 0 and bool(re.fullmatch(r"/?\d*", parts.path))
    except ValueError:
        return False


def url(name: str, schemes: tuple[str, ...]) -> str | None:
    """Return the variable, which must be a URL with one of the schemes, or None if it is unset."""
    text = _variable(name)
    if not text:
        return None
    if not any(text.startswith(f"{scheme}://") for scheme in schemes):
        raise SetupError(f"{name} must start with {schemes[0]}://. Unset it to use the embedded SQLite.")
    return text


def site_url() -> str:
    """Return the site's public address with no slash at its end, or "" if it is not set."""
    text = _variable("OWLSITE_URL").rstrip("/")
    if text and not re.fullmatch(r"https?://[\w.\[\]:-]+", text):
        raise SetupError("OWLSITE_URL must be the site's address alone, such as https://owls.example.org.")
    return text


def mail_server() -> dict[str, object]:
    """Return Django's settings for the server at OWLSITE_EMAIL_URL. They are empty if there is none."""
    text = _variable("OWLSITE_EMAIL_URL")
    if not text:
        return {}
    server = _parse_mail_url(text)
    if server is None:
        raise SetupError(
            "OWLSITE_EMAIL_URL must be like smtp+tls://USER:PASSWORD@HOST:587, or start smtps:// or smtp://."
        )
    sender = _variable("OWLSITE_EMAIL_FROM")
    if "@" not in sender or not sender.isprintable() or not site_url():
        raise SetupError(
            "To send e-mail, also set OWLSITE_EMAIL_FROM to the sender, and OWLSITE_URL to the site's address."
        )
    return server | {"DEFAULT_FROM_EMAIL": sender, "EMAIL_TIMEOUT": MAIL_TIMEOUT_SECONDS}


def _parse_mail_url(text: str) -> dict[str, object] | None:
    """Return the settings that the URL of a mail server holds, or None if it is not such a URL."""
    try:
        parts = urlsplit(text)
        port = parts.port
    except ValueError:
        return None
    if not parts.hostname or parts.scheme not in _USUAL_MAIL_PORTS:
        return None
    return {
        "EMAIL_HOST": parts.hostname,
        "EMAIL_PORT": port or _USUAL_MAIL_PORTS[parts.scheme],
        "EMAIL_HOST_USER": unquote(parts.username or ""),
        "EMAIL_HOST_PASSWORD": unquote(parts.password or ""),
        "EMAIL_USE_TLS": parts.scheme == "smtp+tls",
        "EMAIL_USE_SSL": parts.scheme == "smtps",
    }
