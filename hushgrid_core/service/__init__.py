"""What the three long-lived services share: config keys, a life cycle, metrics and SQLite."""
