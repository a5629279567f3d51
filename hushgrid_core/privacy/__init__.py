"""What each party sees, who keeps which limit, and the audit."""
