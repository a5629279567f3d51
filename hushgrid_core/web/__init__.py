"""Pages as data, their one renderer, and the dashboards' server."""
