"""SunSpec over Modbus TCP and RTU: `points` is the map, `unit` reads and writes it, `controls`
says what to write for a power, and `driver` joins them."""
