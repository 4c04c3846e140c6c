"""Writing files so that a failure never harms what is already there."""

import os
import shutil
import uuid
from pathlib import Path


def check_destination(path: Path) -> None:
    """Refuse a path that cannot be written, before any long work is done for it."""
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace the file with the whole of `content` (text as UTF-8), or leave it as it was."""
    data = content.encode() if isinstance(content, str) else content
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
