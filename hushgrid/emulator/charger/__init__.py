"""An emulated wall box and its car. `physics` is what it does, and `station` what it says."""
