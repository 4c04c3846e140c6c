"""Writing files and streams so that a failure is noticed, and never harms what is there."""

import os
import re
import shutil
import stat
import uuid
from pathlib import Path


def check_destination(path: Path) -> None:
    """Refuse a path that cannot be written, before any long work is done for it."""
    if _descriptor(path) is not None:
        return
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.exists() and _read_only(path):
        raise ValueError(f"cannot write {path}: it is read-only")
    if (path.is_file() or not path.exists()) and _read_only(folder):
        raise ValueError(f"cannot write {path}: the folder {folder} is read-only")


def _read_only(path: Path) -> bool:
    """The mode counts too, since the system lets an administrator write anything."""
    writers = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
    return not (os.access(path, os.W_OK) and path.stat().st_mode & writers)


def _descriptor(path: Path) -> int | None:
    """The open stream that a path such as /dev/stdout names, through any links."""
    for _ in range(40):
        place = os.path.join(os.path.realpath(path.parent), path.name)
        if found := re.fullmatch(rf"/(?:dev|proc/{os.getpid()})/fd/(\d+)", place):
            return int(found[1])
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    raise ValueError(f"cannot write {path}: its symbolic links form a loop")


def write_to_descriptor(descriptor: int, data: bytes) -> None:
    """Write all of `data` or fail. One call to the system may take only a part."""
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace the file with the whole of `content` (text as UTF-8), or leave it as it was."""
    data = content.encode() if isinstance(content, str) else content
    check_destination(path)
    if (descriptor := _descriptor(path)) is not None:  # Opening it anew would empty a log.
        write_to_descriptor(descriptor, data)
        return
    if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
        path.write_bytes(data)
        return
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
