"""Writing a file so that a reader sees all of it or none."""

import os
import uuid
from pathlib import Path


def write_whole(path: Path, content: bytes | str, staging: Path | None = None) -> None:
    """Write, then rename. `staging` is a folder on the same disk for the half-written file; by default the file's."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = (staging or path.parent) / f".{uuid.uuid4().hex}.part"
    try:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
