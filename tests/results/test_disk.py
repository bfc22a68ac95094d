"""Parts are the same bytes whether they go through the page cache or past it."""

import errno
import os
import subprocess
import sys
import types

import numpy as np
import pytest
from long_run_support import contents

import passsim
from passsim.results import disk
from passsim.results.disk import CHUNK_BYTES, Disk

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs O_DIRECT")
UNCACHED = """
import sys
from passsim.cli import main
from passsim.engine import pacing
from passsim.results import parquet

parquet.CACHED_BYTES = 0
pacing.Pacing.due = lambda _: False  # on a slow machine a checkpoint would meet the limit first
sys.exit(main(sys.argv[1:]))
"""


def written(path, content, cuts=(), on=None):
    with (on or Disk(0)).create(path) as file:
        for piece in np.split(np.frombuffer(content, np.uint8), cuts):
            assert file.write(piece) == piece.size
    return path.read_bytes()


@pytest.mark.parametrize("size", [0, 1, CHUNK_BYTES - 1, CHUNK_BYTES, 2 * CHUNK_BYTES + 4097])
def test_any_pieces_make_the_whole_in_place_of_what_was_there(tmp_path, size):
    rng = np.random.default_rng(size)
    (tmp_path / "part").write_bytes(b"earlier")
    content, cuts = rng.bytes(size), np.sort(rng.integers(0, size + 1, 5))
    assert written(tmp_path / "part", content, cuts) == content


@pytest.fixture
def direct(monkeypatch):
    """A disk that takes `took_s` over each direct write, and accepts only `most` bytes of it."""
    fake = types.SimpleNamespace(now_s=0.0, calls=0, took_s=0.0, most=CHUNK_BYTES, error=None)

    def write(file, chunk):
        fake.calls, fake.now_s = fake.calls + 1, fake.now_s + fake.took_s
        assert np.frombuffer(chunk, np.uint8).ctypes.data % 4096 == 0
        if fake.error:
            raise OSError(fake.error, os.strerror(fake.error))
        return file.write(chunk[: fake.most])

    monkeypatch.setattr(disk, "_write_directly", write)
    monkeypatch.setattr(disk, "time", types.SimpleNamespace(monotonic=lambda: fake.now_s))
    return fake


@linux
@pytest.mark.parametrize(
    ("behaviour", "calls"),
    [
        ({"took_s": CHUNK_BYTES / 2e9}, 5),
        ({"took_s": CHUNK_BYTES / 100e6}, 2),
        ({"most": 8192}, 5),
        ({"error": errno.EINVAL}, 1),
    ],
)
def test_a_slow_or_refusing_disk_is_left_to_the_cache(tmp_path, direct, behaviour, calls):
    vars(direct).update(behaviour)
    content = np.random.default_rng(1).bytes(5 * CHUNK_BYTES + 3)
    assert written(tmp_path / "part", content) == content
    assert direct.calls == calls


@linux
def test_a_disk_that_was_slow_for_a_moment_is_tried_again(tmp_path, direct):
    own, content = Disk(0), bytes(CHUNK_BYTES)
    for took_s in [0.058] + [0.0] * 5:
        direct.took_s = took_s
        written(tmp_path / "part", content, on=own)
    assert 1 < direct.calls < 6


@linux
def test_a_short_log_never_waits_for_the_disk(tmp_path, direct):
    own, content, calls = Disk(2 * CHUNK_BYTES), bytes(CHUNK_BYTES), []
    for _ in range(3):
        assert written(tmp_path / "part", content, on=own) == content
        calls.append(direct.calls)
    assert calls == [0, 0, 1]


@linux
def test_a_full_disk_is_not_taken_for_a_refusal(tmp_path, direct):
    direct.error = errno.ENOSPC
    with pytest.raises(OSError, match="No space"):
        written(tmp_path / "part", bytes(CHUNK_BYTES))


@linux
@pytest.mark.parametrize(("threads", "most_bytes"), [(1, 5_000_001), (2, 2 * CHUNK_BYTES + 8192)])
def test_a_part_that_is_cut_short_fails_the_run_in_plain_words(
    tmp_path, monkeypatch, threads, most_bytes
):
    import resource

    plain = passsim.run(
        passsim.load("regional_multibeam", {"time.duration_s": 300}), tmp_path / "a"
    )
    out = tmp_path / "b"
    command = [sys.executable, "-c", UNCACHED, "run", "regional_multibeam", "--no-report"]
    done = subprocess.run(
        [*command, "--set=time.duration_s=300", f"--threads={threads}", f"--out={out}"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
    )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "part-" in done.stderr.splitlines()[-1]
    assert "File too large" in done.stderr.splitlines()[-1]
    assert passsim.open_run(out).status == "failed"
    assert not list(tmp_path.rglob("*.tmp"))
    monkeypatch.setattr("passsim.results.parquet.CACHED_BYTES", 0)
    assert contents(passsim.run(out, resume=True).folder) == contents(plain.folder)
