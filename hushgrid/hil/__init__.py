"""A closed loop: the real services, emulated inverters over Modbus TCP, and an AC power flow."""

from hushgrid.shadowing import refuse_shadows

refuse_shadows()  # the fixture is imported beside a user's own modules
