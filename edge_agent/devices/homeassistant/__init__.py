"""The `homeassistant` driver, for any device that Home Assistant has entities for."""
