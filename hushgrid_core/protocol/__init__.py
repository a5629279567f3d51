"""What parties say to each other, and the conversion to and from the wire."""
