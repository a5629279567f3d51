"""The long-lived coordinator: when it plans, what it records and what it shows."""
