"""The workloads stay what published figures were measured on, and job files read back."""

import hashlib
from itertools import pairwise
from statistics import fmean, stdev

import pytest

from commands.lab import main
from host import LabError
from loads.client import schedule
from loads.jobs import AZURE_FILE, jobs_of
from loads.load import Settings


def digest_of(jobs):
    return hashlib.sha256("".join(f"{at:.6f} {work:.6f}\n" for at, work in jobs).encode()).hexdigest()[:12]


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("light", "5b47a50a4f70"),
        ("busy", "8e2149329b8a"),
        ("bursty", "b8931ebaa964"),
        ("swell", "e24bf2bdb8d2"),
        ("skewed", "b96e303467d1"),
        ("frames", "6405d65ec9c8"),
        ("mixed", "70ead33dc677"),
        ("game", "54d22b4a78d9"),
        ("quiet", "3968ad0ef7db"),
        ("batch", "ac17f771cb24"),
    ],
)
def test_a_seed_always_gives_the_same_jobs(name, digest):
    assert digest_of(jobs_of(name, 1, 40)) == digest
    assert jobs_of(name, 2, 40) != jobs_of(name, 1, 40)


def test_copies_are_drawn_independently():
    jobs = jobs_of("light", 1, 20, copies=4)
    assert digest_of(jobs) == "52bf4afd4333"
    assert set(jobs) > set(jobs_of("light", 1, 20))
    assert len(set(jobs)) == len(jobs)


def test_a_real_servers_requests_are_poisson_and_follow_the_seed():
    rows = schedule("nginx", 500, [3, 1], Settings(seed=1, seconds=20))
    arrivals_us, kinds = zip(*(map(int, row.split()) for row in rows), strict=True)
    gaps_us = [later - earlier for earlier, later in pairwise(arrivals_us)]
    assert (fmean(gaps_us), stdev(gaps_us), fmean(kinds)) == pytest.approx((2000, 2000, 0.25), rel=0.05)
    assert rows == schedule("nginx", 500, [3, 1], Settings(seed=1, seconds=20))
    assert rows != schedule("nginx", 500, [3, 1], Settings(seed=2, seconds=20))


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("light", 0.25),
        ("busy", 0.55),
        ("bursty", 0.34),
        ("swell", 0.4),
        ("skewed", 0.35),
        ("frames", 0.36),
        ("mixed", 0.166),
        ("game", 0.42),
        ("quiet", 0.02),
    ],
)
def test_the_load_is_as_documented(name, load):
    assert sum(work for _, work in jobs_of(name, 7, 200)) / 200 == pytest.approx(load, rel=0.06)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_printed_job_file_reads_back_exactly(encoding, tmp_path, capsys):
    assert main(["jobs", "skewed", "--seed", "3", "--seconds", "2"]) == 0
    (tmp_path / "jobs").write_text("arrival work\n" + capsys.readouterr().out, encoding=encoding, newline="\r\n")
    assert jobs_of(str(tmp_path / "jobs"), 1, 2) == jobs_of("skewed", 3, 2)


def test_no_row_of_a_job_file_is_dropped(tmp_path):
    (tmp_path / "jobs").write_text("  2 0.1 # indented\n\n.5\t0.2\n")
    assert jobs_of(str(tmp_path / "jobs"), 1, 40) == [(0.5, 0.2), (2, 0.1)]


@pytest.mark.parametrize("row", ["1", "1 2 3", "1 nan", "-1 1", "1,5 2", "soon 1"])
def test_a_bad_row_is_named(row, tmp_path):
    (tmp_path / "jobs").write_text(f"0 1\n{row}\n")
    with pytest.raises(LabError, match="jobs:2"):
        jobs_of(str(tmp_path / "jobs"), 1, 40)


def test_azure_is_pressed_into_forty_seconds(tmp_path):
    rows = ["2023-01-01 10:00:00.0000000,5,5", "2023-01-01 10:15:00.0000000,20,10", "2023-01-01 11:00:00.0000000,1,99"]
    (tmp_path / AZURE_FILE).write_text("\n".join(["time,read,written", *rows]))
    assert jobs_of("azure", 1, 40, tmp_path) == [pytest.approx((0, 1)), pytest.approx((10, 3))]
