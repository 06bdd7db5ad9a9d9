"""The settings that an operator adjusts in a show, and the file that keeps them for the next."""

import json
import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from beatd.atomic import replacing
from beatd.config.root import Config
from beatd.config.text import MAX_BYTES
from beatd.settings import SettingError

FORMAT_VERSION = 1

# Any of "offset_s", "bpm_range" (a list of two) and "sensitivity".
Adjustments = dict[str, Any]

_log = logging.getLogger(__name__)


def adjustable(config: Config) -> Adjustments:
    """The values in `config` of all that can be adjusted."""
    return {
        "offset_s": config.outputs.timing.offset_s,
        "bpm_range": [config.analysis.min_bpm, config.analysis.max_bpm],
        "sensitivity": config.analysis.sensitivity,
    }


def adjusted(config: Config, adjustments: Adjustments) -> Config:
    """`config` with the adjustments made. Raises `SettingError` for a bad one."""
    values = adjustable(config) | adjustments
    if not isinstance(values["bpm_range"], list) or len(values["bpm_range"]) != 2:
        raise SettingError("bpm_range", "must be two numbers")
    min_bpm, max_bpm = values["bpm_range"]
    analysis = replace(
        config.analysis, min_bpm=min_bpm, max_bpm=max_bpm, sensitivity=values["sensitivity"]
    )
    timing = replace(config.outputs.timing, offset_s=values["offset_s"])
    return replace(config, analysis=analysis, outputs=replace(config.outputs, timing=timing))


def saved_path() -> Path:
    if service_folders := os.environ.get("STATE_DIRECTORY"):
        return Path(service_folders.split(":")[0], "saved.json")
    state_home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(state_home, "beatd", "saved.json")


def load_saved(path: Path) -> Adjustments:
    """A file that cannot be used is reported and passed over: it must not stop the show."""
    try:
        saved = _read(path)
    except (OSError, ValueError) as error:
        _log.warning("ignoring the saved settings in %s: %s", path, error)
        return {}
    if saved:
        listed = ", ".join(f"{key} = {value}" for key, value in saved.items())
        _log.info("the saved settings in %s override the config: %s", path, listed)
    return saved


def save(path: Path, adjustments: Adjustments) -> None:
    """Add to what is saved. Raises `OSError`, and then the file is as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        earlier = _read(path)
    except ValueError:  # Perhaps a later beatd's, which a downgrade should not destroy.
        path.replace(path.with_suffix(".unread"))
        earlier = {}
    with replacing(path) as file:
        file.write(json.dumps({"version": FORMAT_VERSION} | earlier | adjustments) + "\n")


def _read(path: Path) -> Adjustments:
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(MAX_BYTES))
    except FileNotFoundError:
        return {}
    except (ValueError, RecursionError):
        raise ValueError("the file is damaged") from None
    if not isinstance(content, dict) or content.get("version") != FORMAT_VERSION:
        raise ValueError(f"it is not in format version {FORMAT_VERSION}")
    saved = {key: content[key] for key in adjustable(Config()) if key in content}
    adjusted(Config(), saved)
    return saved
