"""The cache's folder, when it is damaged or cannot be written."""

import pytest

from cutserver.runtime.store import Store


@pytest.mark.parametrize("damage", [lambda whole: b"", lambda whole: whole[:-1], lambda whole: whole[:-1] + b"\0"])
def test_a_damaged_entry_counts_as_missing(tmp_path, damage):
    Store(tmp_path).save("a/b", b"code")
    assert Store(tmp_path).load("a/b") == b"code"
    (tmp_path / "a/b").write_bytes(damage((tmp_path / "a/b").read_bytes()))
    assert Store(tmp_path).load("a/b") is None


@pytest.mark.parametrize("name", ["file/entry", "folder"])
def test_an_entry_that_cannot_be_written_is_held_in_memory(tmp_path, name):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    store = Store(tmp_path)
    assert store.load(name) is None
    store.save(name, b"code")
    assert store.load(name) == b"code" and store.failure
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "folder"]
