"""The folder of compiled kernels.

An entry is one file, named by a hash of all that its content depends on. So an entry never goes stale, there is no
index for parallel processes to race for, and any file can be deleted at any time. The folder is outside the package,
so a read-only installation has a cache too.
"""

import hashlib
import logging
import os
import tempfile
import time
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

log = logging.getLogger(__name__)

MAX_UNUSED_SECONDS = 90 * 24 * 3600
MAX_BYTES = 10**9
_MAX_DRAFT_SECONDS = 3600  # a draft older than this was left by a process that was killed
KERNEL = ".nbc"
SUMMARY = ".summary"
_DRAFT = ".draft"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def cache_folder() -> Path | None:
    """Return the first of the candidate folders that this user owns and can write to, or None if there is none."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else 0
    candidates = [Path(parent, "mdao-farm") for parent in (chosen, home) if parent]
    candidates.append(Path(tempfile.gettempdir(), f"mdao-farm-{user}"))
    for folder in candidates:
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so a folder that belongs to someone else is not used.
            if os.access(folder, os.W_OK) and folder.stat().st_uid == user:
                return folder
    log.warning("No folder is writable, so kernels compile on every run. Set NUMBA_CACHE_DIR to one that is.")
    return None


def read(name: str) -> bytes | None:
    """Return the content of an entry, or None if it is missing or damaged."""
    folder = cache_folder()
    if folder is None:
        return None
    try:
        stored = (folder / name).read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    if stored[:_CHECKSUM_BYTES] != hashlib.sha256(content).digest():
        _warn_once(f"The kernel cache in {folder} has damaged files. They are being made again.")
        return None
    with suppress(OSError):
        os.utime(folder / name)  # `prune` takes the time of modification for that of the last use
    return content


def write(name: str, content: bytes) -> None:
    """Store an entry. Other processes see either all of it or none of it."""
    folder = cache_folder()
    if folder is None:
        return
    _prune_once(folder)
    draft = folder / f"{uuid.uuid4().hex}{_DRAFT}"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)  # the user may have deleted it since this process started
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(folder / name)
    except OSError as error:
        _warn_once(f"Could not write to the kernel cache in {folder}, so kernels will compile again: {error.strerror}")


def prune(folder: Path, max_unused_seconds: float = MAX_UNUSED_SECONDS, max_bytes: int = MAX_BYTES) -> None:
    """Delete the entries that have been unused for too long, and the least recently used ones beyond `max_bytes`.

    Other processes may use or prune the folder meanwhile. At worst, one of them compiles a kernel again.
    """
    now = time.time()
    files = []
    for file in folder.glob("*"):
        if file.suffix in (KERNEL, SUMMARY, _DRAFT):
            with suppress(OSError):
                status = file.stat()
                files.append((now - status.st_mtime, status.st_size, file))
    total_bytes = 0
    for unused_seconds, size, file in sorted(files):
        if file.suffix == _DRAFT:
            expired = unused_seconds > _MAX_DRAFT_SECONDS
        else:
            total_bytes += size
            expired = unused_seconds > max_unused_seconds or total_bytes > max_bytes
        if expired:
            with suppress(OSError):
                file.unlink()


@cache
def _prune_once(folder: Path) -> None:
    prune(folder)


@cache
def _warn_once(message: str) -> None:
    log.warning("%s", message)
