"""Makers' own Modbus registers. A file in `maps/` holds all that is particular to one maker:
`map_file` reads it into a `register_map`, `unit` talks to the device, `settings` and `limit`
change it and put it back, and `driver` joins them."""

MAKERS = ("sungrow", "huawei", "solaredge", "sma", "goodwe", "deye", "victron")
OWN_MAP = "modbus"  # the driver for a file of the owner's
