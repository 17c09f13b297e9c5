"""Saving an identity as two new files."""

import os
import re
from pathlib import Path

from cryptography.hazmat.primitives.serialization import (
    BestAvailableEncryption,
    Encoding,
    NoEncryption,
    PrivateFormat,
)

from gridshed.errors import GridshedError, os_reason
from gridshed.security.certificates import Identity


def file_stem(name: str) -> str:
    """A name as a file's, with nothing left in it that a path or a shell would act on."""
    return re.sub(r"\W+", "-", name).strip("-").lower() or "certificate"


def paths_of(folder: Path, stem: str) -> tuple[Path, Path]:
    return folder / f"{stem}.crt", folder / f"{stem}.key"


def save(identity: Identity, folder: Path, stem: str, password: str | None = None) -> tuple[Path, Path]:
    """Writes both files or neither, and replaces nothing. Only its owner can read the key."""
    cert_path, key_path = paths_of(folder, stem)
    lock = BestAvailableEncryption(os.fsencode(password)) if password else NoEncryption()
    key = identity.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, lock)
    chain = b"".join(each.public_bytes(Encoding.PEM) for each in (identity.certificate, *identity.chain))
    made: list[Path] = []
    try:
        if not folder.exists():
            folder.mkdir(mode=0o700, parents=True)
        for path, data, mode in ((cert_path, chain, 0o644), (key_path, key, 0o600)):
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                made.append(path)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        for path in made:
            path.unlink()
        if isinstance(error, FileExistsError):
            raise GridshedError(f"{error.filename} exists already, and is never replaced") from None
        raise GridshedError(f"cannot write in {folder}: {os_reason(error)}") from None
    return cert_path, key_path
