"""Model files as people save them, made into what SCIP's readers expect."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from cutclient.errors import ModelError

# By format: what a whole file holds near its end.
_ENDINGS = {
    "lp": r"(?im)(^|\s)end\s*(\\.*)?$",
    "pip": r"(?im)(^|\s)end\s*(\\.*)?$",
    "mps": r"(?im)^\s*ENDATA",
    "cip": r"(?im)^\s*END",
    "osil": r"</\s*osil\s*>",
    "nl": "",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNDECODED = "\ufffd"


def read_text(path: Path) -> str:
    """A file's text with plain line ends, through gzip and any Unicode encoding. Other bytes become UNDECODED."""
    try:
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise ModelError(f"{path}: the gzip data is truncated or damaged") from None
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) >= 4 and data[:4].count(0) == 2 and data[0:4:2].count(0) != 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding or "utf-8", errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if re.search(r"[\x00-\x08]", text):
        hint = "; write the .nl file as text" if data[:1] == b"b" else ""
        raise ModelError(f"{path} is a binary file{hint}")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")


def clean_copy(path: Path, folder: Path) -> Path:
    """Write the model, and the names beside a .nl file, into `folder` as plain UTF-8."""
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    kind = plain.suffix.lower().removeprefix(".")
    text = read_text(path)
    if kind not in _ENDINGS:
        raise ModelError(
            f"{path}: unknown format; the name must end in one of {', '.join('.' + kind for kind in _ENDINGS)}"
        )
    if not text.strip():
        raise ModelError(f"{path} is empty")
    if not re.search(_ENDINGS[kind], text):
        raise ModelError(f"{path} is truncated, or is no .{kind} file: its closing line is missing")
    if kind == "nl":
        text = text.lstrip()
        _check_nl(path, text)
        beside = [plain.with_suffix(suffix) for suffix in (".col", ".COL", ".col.gz")]
        if names := next((name for name in beside if name.is_file()), None):
            (folder / "model.col").write_text(read_text(names).rstrip("\n") + "\n", encoding="utf-8")
    if kind == "osil":
        text = re.sub(r"^\s*<\?xml[^>]*\?>", '<?xml version="1.0" encoding="UTF-8"?>', text)
    copy = folder / f"model.{kind}"
    copy.write_text(text.rstrip() + "\n", encoding="utf-8")
    return copy


def _check_nl(path: Path, text: str) -> None:
    """A .nl file has no closing line, and SCIP accepts one that ends between segments. So count them."""
    if text[0] == "b":
        raise ModelError(f"{path} is a binary .nl file; write it as text")
    header = [re.findall(r"\d+", line.partition("#")[0]) for line in text.split("\n", 10)[:10]]
    if text[0] != "g" or len(header) < 10 or len(header[1]) < 3 or len(header[7]) < 2:
        raise ModelError(f"{path} is truncated, or is no .nl file: its header is incomplete")
    variables, constraints, objectives = map(int, header[1][:3])
    if objectives > 1:
        raise ModelError(f"{path} has {objectives} objectives; only one can be solved")
    promised = {"C": constraints, "O": objectives, "b": min(variables, 1), "r": min(constraints, 1)}
    whole = all(len(re.findall(rf"(?m)^{letter}", text)) >= count for letter, count in promised.items())
    for letter, count in zip("JG", header[7], strict=False):
        whole &= sum(map(int, re.findall(rf"(?m)^{letter}\d+\s+(\d+)", text))) >= int(count)
    if not whole:
        raise ModelError(f"{path} is truncated: it has fewer segments than its header promises")
