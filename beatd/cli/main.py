"""Runs a subcommand, and turns the errors that a user can mend into one line and an exit status."""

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


def dispatch(arguments: list[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the locale cannot spell
    args = build_parser().parse_args(arguments)
    if args.command == "run":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the daemon is there to reload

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
