"""Standard error as a log with one live line under it."""

import contextlib
import logging
import os
import queue
import sys
import threading

_STDERR = 2
_ERASE_LINE = "\r\x1b[K"
_MAX_WAITING_WRITES = 500
_SYSLOG_LEVELS = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4}


def printable(text: str) -> str:
    """Escape control characters, so that a name cannot break a line or drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def is_interactive() -> bool:
    return os.isatty(_STDERR) and os.environ.get("TERM") != "dumb"


def live_line(text: str) -> str:
    """What to write to replace the terminal's last line with `text`, cut to fit."""
    columns = 80
    with contextlib.suppress(OSError):
        columns = os.get_terminal_size(_STDERR).columns or columns
    return _ERASE_LINE + printable(text)[: columns - 1]


def erase_live_line() -> None:
    if is_interactive():
        print(_ERASE_LINE, end="", file=sys.stderr, flush=True)


def complain(message: str) -> None:
    erase_live_line()
    print(f"error: {printable(message)}", file=sys.stderr)


class Console(logging.Handler):
    """Writes from a thread of its own, so that a blocked terminal or pipe delays no beat."""

    def __init__(self) -> None:
        super().__init__()
        self.is_interactive = is_interactive()
        self._is_journal = _is_journal()
        self._writes: queue.Queue[str | None] = queue.Queue(_MAX_WAITING_WRITES)
        self._writer = threading.Thread(target=self._write_all, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        lines = [level + record.getMessage()]
        if record.exc_info:
            lines += logging.Formatter().formatException(record.exc_info).splitlines()
        prefix = _ERASE_LINE if self.is_interactive else ""
        if self._is_journal:
            prefix = f"<{_SYSLOG_LEVELS.get(record.levelno, 6)}>"
        self._enqueue("".join(f"{prefix}{printable(line)}\n" for line in lines))

    def show(self, text: str) -> None:
        """Replace the live line."""
        if self._writes.empty():
            self._enqueue(live_line(text))

    def close(self) -> None:
        if self.is_interactive:
            self._enqueue(_ERASE_LINE)
        self._enqueue(None)
        self._writer.join(0.15)
        super().close()

    def _enqueue(self, text: str | None) -> None:
        with contextlib.suppress(queue.Full):
            self._writes.put_nowait(text)

    def _write_all(self) -> None:
        while (text := self._writes.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(_STDERR, text.encode())


def _is_journal() -> bool:
    try:
        status = os.fstat(_STDERR)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
