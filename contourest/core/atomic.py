"""Writing a file so that it is either whole or as it was."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from .errors import ContourestError


@contextmanager
def replacing(path: str | PathLike[str]) -> Iterator[BinaryIO]:
    """Open a new file that replaces `path` if the block ends without an error."""
    target = Path(os.path.realpath(path))
    partial = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.part"
    try:
        if target.exists() and not target.is_file():
            raise ContourestError(f"cannot write {path}: it is not a regular file")
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        reason = str(error.strerror or error)
        if isinstance(error, PermissionError) and target.exists():
            reason += "; if another program has it open, close it there"
        raise ContourestError(f"cannot write {path}: {reason}") from None
    finally:
        with suppress(OSError):
            partial.unlink()
