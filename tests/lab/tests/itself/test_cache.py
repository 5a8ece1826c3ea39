"""The cache under parallel use and failure, and its keys."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import host
from host import LabError, cached, digest


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(host, "CACHE", tmp_path / "cache")


def test_many_ask_at_once_and_one_fills():
    fills = []

    def fill(folder):
        fills.append(folder)
        time.sleep(0.05)
        (folder / "made").write_text("whole")

    with ThreadPoolExecutor(8) as pool:
        read = list(pool.map(lambda _: (cached("thing", "key", fill) / "made").read_text(), range(8)))
    assert (read, len(fills)) == (["whole"] * 8, 1)


def test_a_failure_leaves_nothing_behind():
    def fail(folder):
        (folder / "half").touch()
        raise LabError("the disk is full")

    with pytest.raises(LabError):
        cached("thing", "key", fail)
    folder = cached("thing", "key", lambda folder: (folder / "whole").touch())
    assert [path.name for path in folder.iterdir()] == ["whole"]


def test_a_key_follows_names_and_contents_but_not_the_place(tmp_path):
    (tmp_path / "a/inner").mkdir(parents=True)
    (tmp_path / "a/inner/file").write_text("one")
    first = digest(tmp_path / "a")
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert digest(moved) == first
    (moved / "inner/file").write_text("two")
    second = digest(moved)
    (moved / "inner/file").rename(moved / "inner/other")
    assert len({first, second, digest(moved)}) == 3
    assert digest("ab", "c") != digest("a", "bc")
