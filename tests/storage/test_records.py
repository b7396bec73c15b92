from dataclasses import replace

import pytest

from pdml_assets.storage import DamagedError, StoreError
from tests.storage.builders import approved, day, failed, key, put


def test_the_latest_approval_is_never_a_failed_day(store):
    assert store.latest_approved("usd") is None
    records = [approved(4, parameters=put(store, "a")), failed(5), approved(6), failed(7)]
    for record in reversed(records):
        store.record(record)
    assert store.history("usd") == records
    assert store.latest_approved("usd") == records[2]
    assert store.latest_approved("usd", before=day(6)) == records[0]
    assert store.latest_approved("usd", before=day(4)) is None


def test_a_failed_rerun_flags_the_approval_until_a_good_one_replaces_it(store):
    first = approved(4, parameters=put(store, "a"))
    store.record(first)
    store.record(failed(4, parameters=put(store, "bad")))
    assert store.latest_approved("usd") == replace(first, later_failure="a spike at 2Y")
    assert [record.status for record in store.history("usd")] == ["approved", "failed"]
    second = approved(4, parameters=put(store, "b"))
    store.record(second)
    assert store.history("usd") == [second]


def test_markets_stay_apart_whatever_their_names(store):
    names = ["usd", "USD", "../usd", "usd/sofr", "usd-sofr", "€", "..", "[*]", "x" * 300]
    for number, name in enumerate(names, 1):
        store.record(approved(number, name))
    assert store.markets() == sorted(names)
    assert len({name.lower() for name in store.files.names("days")}) == len(names)
    for number, name in enumerate(names, 1):
        assert store.history(name) == [approved(number, name)]


def test_an_approval_cannot_refer_to_what_is_absent(store):
    with pytest.raises(StoreError, match=key("a")):
        store.record(approved(4, parameters=key("a")))
    assert store.history("usd") == []


def test_a_changed_record_is_named(store):
    store.record(approved(4))
    [(path, content)] = store.files.read(store.files.sizes("days")).items()
    store.files.write(path, content.replace(b"4.0", b"0.4"))
    with pytest.raises(DamagedError, match=r"2024-03-04\.approved\.json"):
        store.latest_approved("usd")
    store.record(approved(4))
    assert store.latest_approved("usd") == approved(4)
