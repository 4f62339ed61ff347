"""Workers that are killed leave nothing behind."""

import os
import signal
import tempfile

from dohcc.parallel import run_jobs


def litter(is_fatal):
    folder = tempfile.mkdtemp()
    if is_fatal:
        os.kill(os.getpid(), signal.SIGKILL)
    return folder


def test_the_parent_removes_its_workers_temporary_files(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder, death = run_jobs(litter, [False, True], workers=2)
    assert folder.startswith(str(tmp_path)) and isinstance(death, Exception)
    assert list(tmp_path.iterdir()) == []
