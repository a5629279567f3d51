"""Showing a household its plan, envelope and state in Home Assistant, by MQTT discovery."""
