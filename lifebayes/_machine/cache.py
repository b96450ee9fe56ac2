"""A folder of results that are slow to make, shared by one user's processes.

An entry is code that will be run, so the folder must be the user's alone, and an entry is used only if its
checksum holds. No fault of the disk is an error: the entry is then missing, and is made again.
"""

from __future__ import annotations

import hashlib
import os
import re
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

VARIABLE = "LIFEBAYES_CACHE"  # a folder, or "off"
MOST_BYTES = 100 * 2**20
_OFF = {"off", "0", "false", "no", "none"}
_OUR_FILES = re.compile(r"[0-9a-f]{64}(\.[0-9a-f]{32}\.tmp)?")
_CHECKSUM_BYTES = 32


class Cache(NamedTuple):
    folder: Path

    def read(self, key: str) -> bytes | None:
        """An entry's content; None if it is missing, damaged, or could have been written by another user."""
        path = self._path(key)
        try:
            with path.open("rb") as file:
                if not _is_private(os.fstat(file.fileno())):
                    return None
                checksum, content = file.read(_CHECKSUM_BYTES), file.read(MOST_BYTES)
        except OSError:
            return None
        if checksum != _checksum(key, content):
            return None
        with suppress(OSError):
            os.utime(path)  # the entries that have been unused for longest are dropped first
        return content

    def write(self, key: str, content: bytes) -> None:
        """Store an entry, so that another process sees the whole of it or none."""
        path = self._path(key)
        scratch = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        with suppress(OSError):
            try:
                with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                    file.write(_checksum(key, content) + content)
                scratch.replace(path)
            finally:
                scratch.unlink(missing_ok=True)
            self._trim()

    def _path(self, key: str) -> Path:
        return self.folder / hashlib.sha256(key.encode()).hexdigest()

    def _trim(self) -> None:
        entries = []
        for path in self.folder.iterdir():
            with suppress(OSError):  # another process may be trimming too
                if _OUR_FILES.fullmatch(path.name):
                    entries.append((path.stat(), path))
        total = 0
        for status, path in sorted(entries, key=lambda entry: entry[0].st_mtime, reverse=True):
            total += status.st_size
            if total > MOST_BYTES:
                with suppress(OSError):
                    path.unlink()


def is_switched_off() -> bool:
    return os.environ.get(VARIABLE, "").strip().lower() in _OFF


def open_cache() -> Cache | None:
    """The user's cache; None if it is switched off, cannot be made, or is not private."""
    if is_switched_off():
        return None
    given = os.environ.get(VARIABLE, "").strip()
    try:
        folder = (Path(given).expanduser() if given else _users_caches() / "lifebayes") / "compiled"
        folder.mkdir(0o700, parents=True, exist_ok=True)
        return Cache(folder) if _is_private(folder.stat()) else None
    except (OSError, RuntimeError):  # the second if the user has no home
        return None


def _users_caches() -> Path:
    given = Path(os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME", ""))
    if given.is_absolute():
        return given
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _is_private(status: os.stat_result) -> bool:
    """Whether the file is this user's alone. Windows has no such modes, so there every file passes."""
    return os.name == "nt" or (status.st_uid == os.geteuid() and not status.st_mode & 0o077)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
