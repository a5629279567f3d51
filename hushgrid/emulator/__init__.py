"""SunSpec inverters and meters with physics, served over Modbus TCP on loopback."""
