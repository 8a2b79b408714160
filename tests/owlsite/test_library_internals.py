"""The private parts of Celery, billiard and kombu that Owlsite overrides or uses.

An override of a private method fails in silence: if the library renames the method, ours is just never called. Each
test here fails when a new release changes what one of them leans on. The file to mend is named in the test's section.
"""

import ast
import inspect
import os
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from queue import Empty
from unittest.mock import Mock

import billiard
import pytest
from billiard import util
from celery.concurrency import prefork as celery_prefork
from celery.worker import components, state
from kombu import Connection
from kombu.transport import sqlalchemy, virtual

from owlsite import broker
from owlsite.processes import pool_process, prefork
from owlsite.processes.locks import FileLock
from tests.support.services import USUAL_SECONDS, is_running, wait_for
from tests.support.site import Site

ROOT = Path(__file__).parents[2]
HELD = {
    "owlsite/broker.py": {"_get", "_open"},
    "owlsite/processes/prefork.py": {
        "_setup_queues",
        "_inqueue",
        "_rlock",
        "_pool",
        "_terminate",
        "_run_finalizers",
        "_repopulate_pool",
    },
}


def parameters(function):
    return list(inspect.signature(function).parameters)


def private_names(tree):
    """The private attributes that a module reads or sets, and the private methods that it defines."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            names.add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ClassDef):
            names.update(method.name for method in node.body if isinstance(method, ast.FunctionDef))
    return {name for name in names if name.startswith("_") and not name.endswith("__")}


def imports_the_libraries(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom | ast.Import):
            module = getattr(node, "module", None) or node.names[0].name
            is_relative = getattr(node, "level", 0) > 0
            if not is_relative and module.split(".")[0] in ("celery", "billiard", "kombu"):
                return True
    return False


def test_no_other_private_member_is_used():
    """Whoever adds one adds a test below, and its name to HELD."""
    not_the_libraries = {
        "_exit",
        "_descriptor",
        "_remove_semaphores",
        "_has_lost_a_child",
        "_last_moved",
        "_end_worker_if_stuck",
    }
    used = {}
    for package in ("owlsite", "surveys", "analysis"):
        for path in (ROOT / package).rglob("*.py"):
            tree = ast.parse(path.read_text())
            if imports_the_libraries(tree) and (names := private_names(tree) - not_the_libraries):
                used[path.relative_to(ROOT).as_posix()] = names
    assert used == HELD


# owlsite/broker.py


@pytest.fixture
def connection(tmp_path):
    with Connection(f"sqlite:///{tmp_path / 'broker.sqlite3'}", transport="owlsite.broker:Transport") as opened:
        yield opened


def test_kombu_takes_every_message_through_get(connection, monkeypatch):
    assert parameters(sqlalchemy.Channel._get) == ["self", "queue"]
    assert parameters(virtual.Channel._get) == parameters(broker.Channel._get)
    get = Mock(side_effect=Empty)
    monkeypatch.setattr(broker.Channel, "_get", get)
    channel = connection.default_channel
    channel.queue_declare("runs")
    channel.Producer().publish(1, routing_key="runs")
    assert channel.basic_get("runs") is None
    get.reset_mock()
    channel.basic_consume("runs", no_ack=True, callback=Mock(), consumer_tag="worker")
    with pytest.raises(TimeoutError):
        connection.drain_events(timeout=0.01)
    assert get.call_args.args == ("runs",)


def test_open_gives_the_engine_of_tables_with_the_columns_that_we_query(connection, tmp_path):
    engine, _ = connection.default_channel._open()
    assert engine.url.database == str(tmp_path / "broker.sqlite3")
    with closing(sqlite3.connect(engine.url.database)) as database:
        messages = {row[1] for row in database.execute("PRAGMA table_info(kombu_message)")}
        queues = {row[1] for row in database.execute("PRAGMA table_info(kombu_queue)")}
    assert messages == {"id", "visible", "timestamp", "payload", "version", "queue_id"}
    assert queues == {"id", "name"}


def test_kombu_waits_for_a_message_as_briefly_as_we_ask(connection, monkeypatch):
    assert parameters(sqlalchemy.Transport.drain_events) == ["self", "connection", "timeout"]
    waits = Mock(side_effect=InterruptedError)
    monkeypatch.setattr("kombu.transport.virtual.base.sleep", waits)
    with pytest.raises(InterruptedError):
        connection.drain_events(timeout=3600)
    waits.assert_called_once_with(broker.Transport.polling_interval)

    monkeypatch.setattr(sqlalchemy.Transport, "drain_events", kombus := Mock())
    connection.drain_events(timeout=3600)
    assert kombus.call_args.kwargs == {"timeout": broker.LONGEST_WAIT_SECONDS}


# owlsite/processes/prefork.py


@pytest.fixture
def task_pool(monkeypatch):
    """As Celery starts it on the SQLite broker, with one child that sets nothing up."""
    monkeypatch.setattr(billiard.context._default_context, "_actual_context", billiard.get_context("fork"))
    monkeypatch.setattr(pool_process, "initialize", lambda hostname, slot_locks: None)
    pool = prefork.Pool(1, initargs=(None, "host"), threads=True)
    pool.start()
    yield pool
    # After a failure, the pool would wait for ever on the job that was lost.
    pool._pool._cache.clear()
    pool.stop()


@pytest.mark.slow
def test_an_idle_child_holds_our_lock_on_the_pipe_and_its_death_frees_it(task_pool):
    lock = task_pool._pool._inqueue._rlock
    assert isinstance(lock, FileLock)
    child = task_pool._pool.apply_async(os.getpid).get(USUAL_SECONDS)

    def is_held():
        if is_free := lock.acquire(blocking=False):
            lock.release()
        return not is_free

    wait_for(is_held, "the child to take the lock")
    os.kill(child, signal.SIGKILL)
    # Until it has gone, it could still take the next job from the pipe.
    wait_for(lambda: not is_running(child), "the child to die")
    assert task_pool._pool.apply_async(os.getpid).get(USUAL_SECONDS) != child


@pytest.mark.slow
def test_billiard_tells_repopulate_pool_of_a_killed_child(task_pool):
    child = task_pool._pool.apply_async(os.getpid).get(USUAL_SECONDS)
    assert not task_pool._pool._has_lost_a_child
    os.kill(child, signal.SIGKILL)
    wait_for(lambda: task_pool._pool._has_lost_a_child, "the pool to notice")


def test_the_pools_slow_shutdown_is_a_finalizer_that_can_be_cancelled(task_pool):
    finalizer = task_pool._pool._terminate
    assert isinstance(finalizer, util.Finalize)
    assert finalizer.still_active()
    assert parameters(util._run_finalizers) == ["minpriority"]


@pytest.mark.parametrize(("threads", "kind"), [(True, "BlockingPool"), (False, "Pool")])
def test_celery_makes_our_pools_with_the_initializer_that_we_replace(threads, kind, monkeypatch):
    monkeypatch.setattr(celery_prefork, "forking_enable", Mock())
    monkeypatch.setattr(prefork.Pool, kind, made := Mock())
    worker = Mock(pool_cls=prefork.Pool, use_eventloop=not threads, min_concurrency=1, pool_start_method="fork")
    monkeypatch.setattr(components, "_set_task_join_will_block", Mock())
    components.Pool(worker).create(worker).start()
    assert made.call_args.args == ()
    assert made.call_args.kwargs["initializer"] is celery_prefork.process_initializer
    assert made.call_args.kwargs["initargs"] == (worker.app, worker.hostname)
    assert parameters(celery_prefork.process_initializer) == ["app", "hostname"]


def test_celery_closes_the_pool_through_on_close_and_lists_the_jobs_in_hand(monkeypatch):
    monkeypatch.setattr(prefork.Pool, "on_close", on_close := Mock())
    components.Pool(Mock()).close(Mock(pool=prefork.Pool(1)))
    on_close.assert_called_once_with()

    assert state.should_stop is None
    state.task_reserved(request := Mock())
    assert set(state.reserved_requests) == {request}
    assert not state.active_requests
    state.task_accepted(request)
    assert set(state.active_requests) == {request}
    state.task_ready(request)
    assert not state.reserved_requests and not state.active_requests


# owlsite/processes/pool_process.py


@pytest.mark.slow
def test_a_spawned_process_closes_its_database_connection_after_each_task(tmp_path):
    """Celery's Django support installs this when it hears worker_init, from a sender that we only imitate."""
    code = """
import billiard
from celery import signals
from django.db import connection
from owlsite.processes import pool_process, slots
from owlsite.processes.locks import FileLock
billiard.set_start_method("spawn")
pool_process.initialize("host", [FileLock()])
from owlsite.celery import app
connection.ensure_connection()
signals.task_postrun.send(sender=app.tasks["owlsite.run"])
print(connection.connection, slots.count())
"""
    done = Site(tmp_path, [sys.executable], DJANGO_SETTINGS_MODULE="owlsite.settings").run("-c", code)
    assert (done.stdout, done.stderr) == ("None 1\n", "")
