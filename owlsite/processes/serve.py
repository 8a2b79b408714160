"""`owlsite serve`: migrate, then run the web server and a worker until told to stop."""

import argparse
import os
import signal
import socket
import threading
from collections.abc import Sequence
from pathlib import Path

import django

from owlsite.environment import SetupError, home, site_url, uploads

from .children import Child

EVERY_ADDRESS = ("0.0.0.0", "::")
WATCH_SECONDS = 0.5


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"'{text}' is not a port from 0 to 65535")
    return int(text)


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="owlsite serve", description="Run the site and a worker. Ctrl-C stops both.")
    parser.add_argument("--host", default="127.0.0.1", metavar="H", help="address to listen on (default 127.0.0.1)")
    parser.add_argument("--port", default=8000, type=_port, metavar="N", help="default 8000; 0 takes any free port")
    parser.add_argument("--no-worker", action="store_true", help="where workers are started with `owlsite worker`")
    options = parser.parse_args(arguments)

    _set_environment(options.host)
    with _listen(options.host, options.port) as listener:
        shown_host = "127.0.0.1" if options.host in EVERY_ADDRESS else _host_in_url(options.host)
        port = listener.getsockname()[1]
        greeting = _prepare(f"http://{shown_host}:{port}")
        _supervise(listener, greeting, with_worker=not options.no_worker)
    return 0


def _host_in_url(host: str) -> str:
    """Put an IPv6 address in brackets."""
    return f"[{host}]" if ":" in host else host


def _set_environment(host: str) -> None:
    """Set the variables from which this process and its children read their settings."""
    if not os.environ.get("OWLSITE_ALLOWED_HOSTS"):
        # A site that knows its own HTTPS address answers to no other name.
        answers_any_name = host in EVERY_ADDRESS and not site_url().startswith("https:")
        os.environ["OWLSITE_ALLOWED_HOSTS"] = "*" if answers_any_name else _host_in_url(host)
    # The web server has another working folder, where a relative path would name another place.
    os.environ["OWLSITE_HOME"] = str(home())
    if os.environ.get("OWLSITE_FILES"):
        os.environ["OWLSITE_FILES"] = str(uploads())


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        # A failure to look the host up has no positive error number.
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise SetupError(
            f"Cannot listen on {host} port {port}: {reason}. Choose another with --host or --port."
        ) from None


def _prepare(address: str) -> str:
    """Get the database and the broker ready, and return what to tell the user."""
    django.setup()
    # These can be imported only once Django is set up.
    from django.db import connections

    from owlsite.accounts.claiming import is_unclaimed, setup_code
    from owlsite.celery import broker_is_up
    from owlsite.operations.migrating import migrate

    migrate()
    lines = [f"Owlsite is running at {address}/  (Ctrl-C stops it)"]
    if is_unclaimed():
        lines.append(f"To create the administrator, open {site_url() or address}/setup/?code={setup_code()}")
    # This also makes the SQLite broker's tables, before two processes can race to do so.
    if not broker_is_up():
        lines.append("The broker does not answer, so analyses will wait until it does. Check REDIS_URL.")
    connections.close_all()
    return "\n".join(lines)


def _event_set_by_stop_signals() -> threading.Event:
    stop = threading.Event()
    stop_signals = [signal.SIGINT, signal.SIGTERM]
    # A hang-up that is being ignored, as under nohup, stays ignored.
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        stop_signals.append(signal.SIGHUP)
    for number in stop_signals:
        signal.signal(number, lambda *_: stop.set())
    return stop


def _start_web_server(listener: socket.socket) -> Child:
    # gunicorn can only fork. Without this, macOS ends a forked process when it first uses some system libraries.
    os.environ.setdefault("OBJC_DISABLE_INITIALIZE_FORK_SAFETY", "YES")
    command = ["gunicorn", "owlsite.wsgi", f"--bind=fd://{listener.fileno()}", "--config=python:owlsite.processes.web"]
    # gunicorn puts the folder that it starts in first on the path, where a user's analysis.py would hide the package.
    folder_of_packages = Path(__file__).resolve().parents[2]
    return Child("web server", command, keep_open=[listener.fileno()], cwd=folder_of_packages)


def _supervise(listener: socket.socket, greeting: str, with_worker: bool) -> None:
    """Start the children, and restart any that dies, until a signal says to stop."""
    stop = _event_set_by_stop_signals()
    children = [_start_web_server(listener)]
    if with_worker:
        children.append(Child("worker", ["owlsite", "worker"]))
    try:
        print(greeting, flush=True)
        while not stop.wait(WATCH_SECONDS):
            for child in children:
                child.keep_alive()
    finally:
        for child in children:
            child.ask_to_stop()
        for child in children:
            child.finish()
