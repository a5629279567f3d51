"""One plan, from roll call to commit, as a state machine."""
