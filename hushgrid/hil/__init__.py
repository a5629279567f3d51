"""A closed loop: the real services, emulated inverters over Modbus TCP, and an AC power flow."""
