"""The embedded broker, on a real file."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
from kombu import Connection

OURS, KOMBUS = "owlsite.broker:Transport", "sqlalchemy"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "broker.sqlite3"


@contextmanager
def channel(path, transport=OURS, timeout=60):
    options = {"connect_args": {"timeout": timeout}}
    with Connection(f"sqlite:///{path}", transport=transport, transport_options=options) as connection:
        yield connection.default_channel


def put(own, bodies, queue="runs"):
    own.queue_declare(queue)
    for body in bodies:
        own.Producer().publish(body, routing_key=queue)


def drain(own, queue="runs"):
    return [message.decode() for message in iter(lambda: own.basic_get(queue, no_ack=True), None)]


def stored(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT COUNT(*) FROM kombu_message").fetchone()[0]


def test_messages_come_in_order_from_their_own_queue_and_are_not_kept(path):
    with channel(path) as own:
        put(own, [1, 2])
        put(own, [3], "other")
        put(own, [4])
        assert (drain(own), stored(path)) == ([1, 2, 4], 1)


def test_each_message_goes_to_one_of_several_workers(path):
    def worker(_):
        with channel(path) as own:
            return drain(own)

    with channel(path) as own:
        put(own, range(60))
    with ThreadPoolExecutor(4) as pool:
        assert sorted(body for got in pool.map(worker, range(4)) for body in got) == list(range(60))


def test_an_idle_worker_takes_no_write_lock(path):
    with channel(path, timeout=0) as own, closing(sqlite3.connect(path)) as writer:
        put(own, [])
        writer.execute("BEGIN IMMEDIATE")
        assert drain(own) == []


def test_a_file_from_kombus_own_transport_gives_only_what_was_still_waiting(path):
    with channel(path, KOMBUS) as old:
        put(old, [1, 2, 3])
        assert old.basic_get("runs", no_ack=True).decode() == 1
    assert stored(path) == 3
    with channel(path) as own:
        assert (drain(own), stored(path)) == ([2, 3], 0)
