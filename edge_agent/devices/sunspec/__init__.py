"""SunSpec over Modbus TCP and RTU: `points` is the map, `unit` reads and writes it, `controls`
says what to write for a power, `steering` takes control and gives it back, `survey` finds what a
unit can do, and `driver` joins them."""
