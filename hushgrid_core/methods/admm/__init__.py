"""The default method: Douglas–Rachford splitting, with step sizes that adapt."""
