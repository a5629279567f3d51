"""The optimisation methods: each one's agent step, cloud map and iteration control."""
