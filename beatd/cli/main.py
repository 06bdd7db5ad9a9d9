"""Runs a subcommand, and turns the errors that a user can mend into one line and an exit status."""

import contextlib
import ctypes
import importlib
import io
import os
import signal
import sys

from beatd.cli.parser import build_parser
from beatd.cli.terminal import complain
from beatd.config.text import ConfigError
from beatd.settings import SettingError

EXIT_INPUT = 1
EXIT_CONFIG = 2

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def dispatch(arguments: list[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the locale cannot spell
    args = build_parser().parse_args(arguments)
    if args.command == "run":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the daemon is there to reload
        _keep_openssl_out()
        _give_back_large_blocks()

    from beatd.audio.source import InputError

    try:
        status: int = importlib.import_module(f"beatd.cli.{args.command}").main(args)
    except (ConfigError, SettingError) as error:
        complain(str(error))
        return EXIT_CONFIG
    except InputError as error:
        complain(str(error))
        return EXIT_INPUT
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # Otherwise Python fails once more, when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return status


def _keep_openssl_out() -> None:
    """The page is plain HTTP, but asyncio and aiohttp load OpenSSL wherever they can: 7 MB."""
    for module in ("ssl", "_hashlib"):  # hashlib then uses Python's own digests.
        sys.modules.setdefault(module, None)  # type: ignore[arg-type]


def _give_back_large_blocks() -> None:
    """Left alone, glibc raises these limits, and keeps 4 MB from one look at the set-up view."""
    with contextlib.suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL("libc.so.6").mallopt
        mallopt(_M_MMAP_THRESHOLD, 320 * 1024)  # above what a chunk or a request needs
        mallopt(_M_TRIM_THRESHOLD, 512 * 1024)
