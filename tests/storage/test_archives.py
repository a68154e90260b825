"""A database that was copied to a place where nothing may be written."""

import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from support.daemon import sql
from support.lab import Lab
from support.servers import IS_ROOT


@contextmanager
def read_only(folder):
    """Root's `os.access` still says yes here, as anyone's does on Windows."""
    for file in folder.iterdir():
        file.chmod(0o444)
    folder.chmod(0o555)
    if IS_ROOT:
        os.seteuid(65534)
    try:
        yield
    finally:
        if IS_ROOT:
            os.seteuid(0)
        folder.chmod(0o755)


@pytest.mark.parametrize("side_files", [(), ("-wal",), ("-wal", "-shm")])
def test_a_read_only_archive_opens_whole_and_stays_as_it_is(tmp_path, cleanup, side_files):
    archive = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    with Lab(tmp_path / "lab.db") as lab:
        lab.example()
        for end in ("", *side_files):
            shutil.copy(f"{lab.source}{end}", archive)
    if not side_files:
        shutil.copy(lab.source, archive)
    before = {file: file.read_bytes() for file in archive.iterdir()}
    with read_only(archive):
        assert sql(archive / "lab.db", "SELECT count(*) FROM log") == [(8,)]
    assert {file: file.read_bytes() for file in archive.iterdir()} == before
