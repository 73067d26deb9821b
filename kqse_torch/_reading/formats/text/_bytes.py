"""Text files as UTF-8 bytes in whole lines, whatever their compression, encoding and line ends."""

import codecs
import gzip
import io
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from ...._core import MAX_LINE_BYTES, InputError
from ...contents import RECIPES, SURVEY_WINDOWS, check_ratio, reading

# Large enough to hide the cost of each call to Arrow and to torch.
_BLOCK_BYTES = 2**22
_WINDOW_BYTES = 2**15
SURVEY_BYTES = SURVEY_WINDOWS * _WINDOW_BYTES
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(line: bytes) -> str:
    """Decode a line. Digits are the same in every code page, and most put the degree sign where 1252 does."""
    try:
        return line.decode().replace("\ufeff", "")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _newlines(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


class TextBytes:
    """A text file, or text already in memory, that can be read any number of times."""

    def __init__(self, source: str, content: Path | bytes) -> None:
        self.source, self._content = source, content
        self._stored = len(content) if isinstance(content, bytes) else content.stat().st_size
        self._zipped, self._encoding = False, None
        self._zipped = self._start().startswith(b"\x1f\x8b")
        self._encoding = _wide_encoding(self._start())
        start = self._start()
        if len(_CONTROL.findall(start.rstrip(b"\0") or start)) > 0.02 * len(start):
            raise InputError(
                f"{source} holds binary data in no format that can be read. The formats are delimited text "
                "(also gzipped), .npy, .npz, .mat, HDF5, Parquet, .xlsx, .trc, .wfm and TDMS. "
                f"For another, see {RECIPES}."
            )

    def _start(self) -> bytes:
        return next(self._pieces(4096), (b"", 1.0))[0]

    def _pieces(self, size: int, skip: int = 0) -> Iterator[tuple[bytes, float]]:
        """Yield pieces of the text, `skip` bytes apart, each with the share of the file read so far."""
        with reading(self.source, "gzipped text" if self._zipped else "text"), ExitStack() as stack:
            content = self._content
            file = stack.enter_context(
                io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")
            )
            stream = stack.enter_context(gzip.GzipFile(fileobj=file)) if self._zipped else file
            decoder = codecs.getincrementaldecoder(self._encoding)("replace") if self._encoding else None
            while piece := stream.read(size):
                if self._zipped:
                    check_ratio(self.source, stream.tell(), file.tell())
                if skip:
                    stream.seek(skip, io.SEEK_CUR)
                yield decoder.decode(piece).encode() if decoder else piece, min(1, file.tell() / self._stored)

    def blocks(self) -> Iterator[tuple[bytes, float]]:
        """Yield runs of whole lines that each end in a line feed, with the share of the file read so far."""
        pending: list[bytes] = []
        for piece, share in self._pieces(_BLOCK_BYTES):
            # A carriage return at the very end may be half of a line end.
            end = (piece.rfind(b"\n") + 1) or (piece.rfind(b"\r", 0, -1) + 1)
            if end:
                yield _newlines(b"".join([*pending, memoryview(piece)[:end]])), share
                pending = []
            pending.append(piece[end:])
            if sum(map(len, pending)) > MAX_LINE_BYTES:
                raise InputError(
                    f"{self.source} has a line beyond the limit of {MAX_LINE_BYTES:,} bytes. "
                    "Save one sample a line, or use .npy or HDF5."
                )
        # Old Windows programs end a file with Ctrl-Z, and a crash can leave zeros.
        if last := b"".join(pending).rstrip(b"\x1a\0"):
            yield _newlines(last + b"\n"), 1.0

    def survey(self) -> tuple[bytes, int]:
        """Return whole lines from all through the text, starting with the first, and the text's size."""
        seekable = not (self._zipped or self._encoding)
        jump = max(1, self._stored // SURVEY_BYTES) if seekable else 1
        windows, stride, size = [], 1, 0
        for index, (piece, _) in enumerate(self._pieces(_WINDOW_BYTES, (jump - 1) * _WINDOW_BYTES)):
            size += len(piece)
            if index % stride == 0:
                windows.append(piece)
            if len(windows) > 2 * SURVEY_WINDOWS:
                windows, stride = windows[::2], 2 * stride
        size = self._stored if seekable else size
        if jump == stride == 1:
            return _newlines(b"".join(windows).rstrip(b"\x1a\0") + b"\n"), size
        lines = [_newlines(window) for window in windows]
        starts = [0, *(text.find(b"\n") + 1 for text in lines[1:])]
        return b"".join(
            text[start : text.rfind(b"\n") + 1] for text, start in zip(lines, starts, strict=True)
        ), size
