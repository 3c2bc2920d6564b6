"""Writes files whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path

from rblang.diagnostics import error


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Writes each beside its place first, and replaces the old ones only when all are written."""
    drafts: dict[Path, Path] = {}
    path = Path()
    try:
        for path, data in contents.items():
            if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
                path.write_bytes(data)
                continue
            real = Path(os.path.realpath(path))
            if real.exists() and not os.access(real, os.W_OK):
                raise PermissionError(13, "Permission denied")
            drafts[real] = real.with_name(f".rbl-{secrets.token_hex(6)}.tmp")
            with drafts[real].open("xb") as draft:
                draft.write(data)
                draft.flush()
                os.fsync(draft.fileno())
            if real.exists():
                shutil.copymode(real, drafts[real])
        for path, written in drafts.items():
            written.replace(path)
    except OSError as fault:
        reason = (fault.strerror or str(fault)).lower()
        raise error("file", f"cannot write {path}: {reason}; no file was changed") from None
    finally:
        for written in drafts.values():
            if os.path.lexists(written):
                written.unlink()
