"""The file by which `install.sh --page` opens the page, so that the config stays the user's own."""

import logging
import os
from dataclasses import replace
from pathlib import Path

from beatd.config.root import Config, read_config

_log = logging.getLogger(__name__)


def page_file_of(config_path: Path) -> Path:
    return config_path.with_name(f"{config_path.stem}.page.toml")


def with_page_file(config: Config, config_path: Path) -> Config:
    """Take the page's switch, host and token from that file, if there is one."""
    path = page_file_of(config_path)
    if not os.path.exists(path):
        return config
    opened = read_config(path).web
    _log.info("%s sets enabled, host and token of [web]", path)
    web = replace(config.web, enabled=opened.enabled, host=opened.host, token=opened.token)
    return replace(config, web=web)
