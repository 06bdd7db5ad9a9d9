"""The config file, the flags' overrides and the settings saved from the page."""
