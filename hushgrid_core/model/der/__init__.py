"""The kinds of device, one a file. `base` says what each must tell the rest of the program."""
