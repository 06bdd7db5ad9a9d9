"""Turns the config file, the saved settings and the flags into one config, in that order."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from beatd.config import saved
from beatd.config.root import Config, read_config
from beatd.config.text import ConfigError
from beatd.control.settings import PortSettings
from beatd.outputs.settings import (
    MidiTarget,
    Os2lTarget,
    OutputSettings,
    parse_target,
    split_host_port,
)
from beatd.settings import SettingError

_Port = TypeVar("_Port", bound=PortSettings)


def load_with_flags(args: argparse.Namespace, *, with_saved: bool = True) -> Config:
    """Raises `ConfigError`, naming the line or the flag at fault."""
    config = read_config(args.config) if args.config else Config()
    if with_saved:
        config = saved.adjusted(config, saved.load_saved(saved.saved_path()))
    flags = {name: value for name, value in vars(args).items() if value is not None}
    for name, value in flags.items():
        with _blaming(name):
            if name in ("device", "channels", "rate_hz"):
                config = replace(config, input=replace(config.input, **{name: value}))
            elif name in ("offset_s", "bpm_range"):
                config = saved.adjusted(config, {name: value})
            elif name in ("control", "web"):
                config = replace(config, **{name: _enabled(getattr(config, name), value)})
            elif name in ("osc", "os2l", "midi", "link"):
                config = replace(config, outputs=_with_targets(config.outputs, name, value))
    return config


def split_place(text: str) -> tuple[str | None, int | None]:
    """Read `HOST`, `PORT`, `HOST:PORT` or nothing."""
    if text.removeprefix(":").isdigit():
        return None, split_host_port("port", f"localhost:{text.removeprefix(':')}")[1]
    return split_host_port("address", text) if text else (None, None)


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        flag = name.removesuffix("_hz").removesuffix("_s").replace("_", "-")
        cause = error.problem if error.key in (name, "address") else error
        raise ConfigError(f"--{flag}: {cause}") from None


def _enabled(settings: _Port, place: str) -> _Port:
    host, port = split_place(place)
    changes = {key: value for key, value in (("host", host), ("port", port)) if value}
    return replace(settings, enabled=True, **changes)  # type: ignore[arg-type]


def _with_targets(outputs: OutputSettings, kind: str, texts: list[str]) -> OutputSettings:
    """Targets given by flag take the place of the config's targets of that kind."""
    if kind == "osc":
        return replace(outputs, osc=tuple(parse_target(text) for text in texts))
    if kind == "midi":
        return replace(outputs, midi=tuple(MidiTarget(port=text) for text in texts))
    if kind == "os2l":
        places = [split_host_port(kind, text) for text in texts]
        usual_port = Os2lTarget().port
        targets = tuple(Os2lTarget(host=host, port=port or usual_port) for host, port in places)
        return replace(outputs, os2l=targets)
    return replace(outputs, link=replace(outputs.link, enabled=True))
