"""Streams behave as glibc's, and only inside the program's folder."""

import ctypes
import random

import pytest

from machine.faults import Fault
from machine.traps.files import MAX_OPEN_STREAMS, STDERR
from tests.machine.traps.harness import Harness, glibc, needs_glibc

EACCES, EMFILE = 13, 24


@pytest.fixture
def folder(tmp_path):
    inside = tmp_path / "inside"
    (inside / "sub").mkdir(parents=True)
    (inside / "data").write_bytes(b"data")
    (tmp_path / "outside").write_bytes(b"kept")
    (inside / "link").symlink_to(tmp_path / "outside")
    (inside / "up").symlink_to(tmp_path)
    return inside


@pytest.mark.parametrize("path", ["../outside", "sub/../../outside", "link", "up/outside", "{}"])
@pytest.mark.parametrize("mode", [b"r", b"w", b"a+"])
def test_no_path_leads_out_of_the_folder(folder, path, mode):
    harness, outside = Harness(directory=folder), folder.parent / "outside"
    assert harness.call("fopen", path.format(outside).encode(), mode) == 0
    assert harness.errno() == EACCES
    assert outside.read_bytes() == b"kept"


def test_remove_and_rename_stay_inside(folder):
    harness = Harness(directory=folder)
    assert harness.call("remove", b"../outside") == -1
    assert harness.call("rename", b"data", b"up/outside") == -1
    assert harness.call("rename", b"../outside", b"taken") == -1
    assert harness.call("remove", b"link") == 0
    assert (folder.parent / "outside").read_bytes() == b"kept"


def test_without_a_folder_the_user_is_told_once():
    harness = Harness()
    assert [harness.call("fopen", b"data", b"r") for _ in range(2)] == [0, 0]
    assert harness.stderr.getvalue().count(b"--dir") == 1


def test_files_left_open_are_written_out(folder):
    harness = Harness(directory=folder)
    harness.call("fputs", b"late", harness.call("fopen", b"sub/../new", b"w"))
    harness.host.close()
    assert (folder / "new").read_bytes() == b"late"


def test_open_streams_are_limited_and_a_closed_one_faults(folder):
    harness = Harness(directory=folder)
    handles = [harness.call("fopen", b"data", b"r") for _ in range(MAX_OPEN_STREAMS - STDERR + 1)]
    assert all(handles[:-1])
    assert (handles[-1], harness.errno()) == (0, EMFILE)
    harness.call("fclose", handles[0])
    with pytest.raises(Fault, match="not an open FILE"):
        harness.call("fgetc", handles[0])
    harness.host.close()


@needs_glibc
@pytest.mark.parametrize("mode", [b"r", b"w", b"a", b"r+", b"w+", b"a+"])
def test_random_transfers_agree_with_glibc(tmp_path, mode):
    rng, library = random.Random(mode), glibc()
    library.fopen.restype = ctypes.c_void_p
    for name in ("ours", "theirs"):
        (tmp_path / name).write_bytes(b"one\ntwo three\n" * 1500)
    harness = Harness(directory=tmp_path)
    ours, buffer = harness.call("fopen", b"ours", mode), harness.put(bytes(20_000))
    theirs = ctypes.c_void_p(library.fopen(bytes(tmp_path / "theirs"), mode))
    their_buffer = ctypes.create_string_buffer(20_000)

    def both(name, *arguments):
        mine = [{"file": ours, "buffer": buffer}.get(each, each) for each in arguments]
        glibcs = [{"file": theirs, "buffer": their_buffer}.get(each, each) for each in arguments]
        glibcs = [ctypes.c_long(each) if isinstance(each, int) else each for each in glibcs]
        results = [harness.call(name, *mine), getattr(library, name)(*glibcs)]
        if name in ("fgets", "feof", "ferror"):
            results = [bool(result) for result in results]
        assert results[0] == results[1], (name, arguments)
        return results[0]

    for _ in range(150):
        # C wants a seek between reading and writing.
        both("fseek", "file", rng.choice([0, 0, -3, 5, 17_000]), rng.randrange(3))
        reads = rng.random() < 0.5
        for _ in range(rng.randint(1, 3)):
            size = rng.choice([1, 2, 9, 40, 18_000])
            if not reads:
                both(*rng.choice([("fputc", 10), ("fwrite", b"w" * size, 1, size)]), "file")
            elif rng.random() < 0.3:
                if (byte := both("fgetc", "file")) >= 0:
                    both("ungetc", byte, "file")
            else:
                both(*rng.choice([("fgets", "buffer", size), ("fread", "buffer", 1, size)]), "file")
            both("ftell", "file"), both("feof", "file"), both("ferror", "file")
        assert harness.memory.read(buffer, 20_000) == their_buffer.raw
    both("fclose", "file")
    assert (tmp_path / "ours").read_bytes() == (tmp_path / "theirs").read_bytes()
