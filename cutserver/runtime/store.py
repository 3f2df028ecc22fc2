"""The cache's folder. An entry that is damaged counts as missing, and one that cannot be written is held in memory."""

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path

_DIGEST = hashlib.sha256().digest_size


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.used: set[str] = set()  # the names that have been loaded or saved
        self.unsaved: dict[str, bytes] = {}
        self.failure: OSError | None = None  # why the last of those could not be written

    def load(self, name: str) -> bytes | None:
        data = self.unsaved.get(name) or self._read(name)
        if data is not None:
            self.used.add(name)
        return data

    def save(self, name: str, data: bytes) -> None:
        self.used.add(name)
        try:
            self._write(name, data)
        except OSError as error:
            self.unsaved[name], self.failure = data, error.with_traceback(None)

    def is_writable(self) -> bool:
        name = f"probe-{uuid.uuid4().hex}"
        try:
            self._write(name, b"")
            (self.folder / name).unlink()
        except OSError:
            return False
        return True

    def _read(self, name: str) -> bytes | None:
        try:
            whole = (self.folder / name).read_bytes()
        except OSError:
            return None
        digest, data = whole[:_DIGEST], whole[_DIGEST:]
        return data if hashlib.sha256(data).digest() == digest else None

    def _write(self, name: str, data: bytes) -> None:
        """By way of a draft, since other processes read and write the same entries."""
        path = self.folder / name
        draft = path.with_name(f"draft-{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()


def _folder() -> Path:
    """CUTSERVER_CACHE, else the user's cache folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("CUTSERVER_CACHE") or Path(home, "cutserver")).absolute()


STORE = Store(_folder())
SHIPPED = Store(Path(__file__).parents[1] / "kernels")  # those that came with the wheel; only read
