"""Who belongs to the feeder: the registry, enrolment and revocation."""
