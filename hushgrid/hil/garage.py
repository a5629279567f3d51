"""A car on an emulated OCPP charger. Needs the extra `ocpp`."""

import secrets
from datetime import datetime
from pathlib import Path
from typing import Any

from hushgrid.emulator.charger.physics import Charger, Visit
from hushgrid.emulator.charger.station import Station
from hushgrid_core.io.files import write_whole
from hushgrid_core.model.household import Car
from hushgrid_core.service.clock import Clock

_MOST_ON_ONE_PHASE_KW = 7.4
_LEAST_ON_THREE_KW = 4.14


class Garage:
    """The car is full once it has what it needs. It comes no sooner than the run's `start`."""

    def __init__(self, car: Car, start: datetime, clock: Clock, port: int, version: str) -> None:
        visit = Visit(max(car.arrive, start), car.depart, car.need_kwh)
        three = car.charge_kw > _MOST_ON_ONE_PHASE_KW or car.min_kw >= _LEAST_ON_THREE_KW
        self._password = secrets.token_urlsafe()
        self.charger = Charger(clock, car.charge_kw, 3 if three else 1, [visit])
        self.station = Station(self.charger, port, f"charger{port}", self._password, version)

    def hookup(self, folder: Path) -> dict[str, Any]:
        """The keys by which an agent awaits the charger. Leaves the password in its folder."""
        file = f"{self.station.name}.password"
        write_whole(folder / file, self._password, private=True)
        return {
            "driver": "ocpp",
            "listen": self.station.address,
            "charger_id": self.station.name,
            "password_file": file,
            "phases": self.charger.phases,
        }
