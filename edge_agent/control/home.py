"""One period of one household's loop: read, remember, decide, command."""

import asyncio
import math
from datetime import datetime

from edge_agent.control.active_plan import ActivePlan
from edge_agent.control.config import SiteConfig
from edge_agent.control.guard import Guard
from edge_agent.control.history import History
from edge_agent.control.meter_tracking import Panel, Solo, Store, supply
from edge_agent.control.sensor import Sensor
from edge_agent.control.snapshot import Health, HomeSnapshot
from edge_agent.devices.driver import Context, Kind
from hushgrid_core.model.household import Car, Device, Household, Pv

# Under a limit the true sun is unknown. History takes it to be this much more, so that a forecast
# that was too low, and so caused the limit, rises from day to day.
_HIDDEN_SUN_FACTOR = 1.2
_HIDDEN_SUN_OF_RATING = 0.05


class Home:
    def __init__(
        self, household: Household, config: SiteConfig, context: Context, history: History
    ) -> None:
        self.id = household.id
        self._household, self._history = household, history
        self._settings, self._own_agents = config.settings, config.own_agents
        hookups = config.hookups
        self.guards = {
            name: Guard(name, device, hookups[name], config.settings, context)
            for device in household.devices
            if (name := household.column(device)) in hookups
        }
        self._meter = (
            Sensor(f"{self.id}'s meter", hookups[self.id], config.settings, context)
            if self.id in hookups
            else None
        )
        self.sensors: list[Sensor] = [*self.guards.values(), *filter(None, [self._meter])]
        self._step: tuple[ActivePlan, int] | None = None
        self._solo = Solo(config.settings)
        self._rest_kw: float | None = None
        self._polled_s = -math.inf

    async def poll(self) -> None:
        await asyncio.gather(*(sensor.poll() for sensor in self.sensors))

    async def act(self, active_plan: ActivePlan | None, now: datetime) -> None:
        """Without a plan for this moment, every device is released: that is the failsafe."""
        slot = active_plan.slot_at(now) if active_plan else None
        step = (active_plan, slot) if active_plan and slot is not None else None
        if step is None or self._step is None or step[0] is not self._step[0]:
            self._solo = Solo(self._settings)
        new_step, self._step = step != self._step, step
        self._remember(now.timestamp())
        powers = self._decide(*step, now, new_step) if step else {}
        # Batteries first: on a hybrid, the panels' limit depends on the battery's power.
        for guard in sorted(self.guards.values(), key=lambda guard: guard.kind is Kind.PV):
            await guard.steer(powers.get(guard.name), exactly=new_step)

    def snapshot(self, active_plan: ActivePlan | None, now: datetime) -> HomeSnapshot:
        slot = active_plan.slot_at(now) if active_plan else None
        return HomeSnapshot(
            id=self.id,
            target_kw=self._target_kw(active_plan, slot)
            if active_plan and slot is not None
            else None,
            meter_kw=self._meter.power_kw if self._meter else None,
            devices=tuple(sensor.snapshot() for sensor in self.sensors),
        )

    def _target_kw(self, active_plan: ActivePlan, slot: int) -> float | None:
        targets = active_plan.plan.meter_kw if self._own_agents else active_plan.plan.net_kw
        return float(targets[self.id][slot]) if self.id in targets else None

    def _decide(
        self, active_plan: ActivePlan, slot: int, now: datetime, new_step: bool
    ) -> dict[str, float]:
        powers: dict[str, float] = {}
        panels: dict[str, Panel] = {}
        stores: dict[str, Store] = {}
        for name, guard in self.guards.items():
            if guard.health is not Health.OK or name not in active_plan.plan.power_kw:
                continue
            device, planned_kw = active_plan.device(name), active_plan.power_kw(name, slot)
            power_kw = guard.power_kw or 0.0
            if isinstance(device, Car):
                if device.arrive <= now < device.depart and device.need_kwh > 0:
                    powers[name] = planned_kw
            elif not isinstance(device, Pv):
                stores[name] = Store(planned_kw, power_kw, *guard.range_kw())
            elif name not in active_plan.outlook.free or not active_plan.outlook.free[name][slot]:
                forecast_kw = float(device.forecast_kw[slot])
                panels[name] = Panel(planned_kw, power_kw, forecast_kw, device.rated_kw, guard.held)

        target_kw = self._target_kw(active_plan, slot)
        meter_kw = self._meter.power_kw if self._meter else None
        if target_kw is None or meter_kw is None:
            # Without a meter the load is taken to be as forecast.
            self._rest_kw, self._solo = None, Solo(self._settings)
            batteries = (name for name, g in self.guards.items() if g.kind is Kind.BATTERY)
            need_kw = sum(panel.planned_kw for panel in panels.values())
            need_kw -= sum(active_plan.power_kw(name, slot) for name in batteries)
        elif self._own_agents:
            # At a new slot every device is about to move, which the meter does not show yet.
            known = self._readings_are_current() and not new_step
            surplus_kw, now_s = target_kw - meter_kw if known else None, now.timestamp()
            powers |= {name: self._solo.pv(p, surplus_kw, now_s) for name, p in panels.items()}
            return powers | {n: self._solo.battery(s, surplus_kw, now_s) for n, s in stores.items()}
        else:
            if self._rest_kw is None or self._readings_are_current():
                self._rest_kw = meter_kw + sum(panel.power_kw for panel in panels.values())
                self._rest_kw -= sum(store.power_kw for store in stores.values())
            need_kw = self._rest_kw - target_kw
        limits, flows = supply(need_kw, list(panels.values()), list(stores.values()))
        return powers | dict(zip((*panels, *stores), (*limits, *flows), strict=True))

    def _readings_are_current(self) -> bool:
        """Correcting again from readings older than the last correction would overshoot."""
        changed_s = max((guard.changed_s for guard in self.guards.values()), default=-math.inf)
        return all(sensor.taken_s > changed_s for sensor in self.sensors if sensor.reading)

    def _remember(self, now_s: float) -> None:
        since_s, self._polled_s = now_s - self._polled_s, now_s
        seconds = since_s if 0 < since_s < self._settings.revert_s else self._settings.period_s
        load_kw = self._meter.power_kw if self._meter and not self._own_agents else None
        for device in self._household.devices:
            name = self._household.column(device)
            power_kw = self._power_kw(name, device)
            if load_kw is not None and power_kw is not None:
                load_kw += power_kw if isinstance(device, Pv) else -power_kw
            else:
                load_kw = None
            guard = self.guards.get(name)
            if guard and guard.kind is not Kind.BATTERY and (kw := guard.power_kw) is not None:
                if isinstance(device, Pv) and guard.held:
                    kw = self._hidden_sun_kw(name, device, kw)
                self._history.record(name, now_s, max(kw, 0.0), seconds)
        if load_kw is not None:
            self._history.record(self.id, now_s, load_kw, seconds)

    def _power_kw(self, name: str, device: Device) -> float | None:
        """Measured if possible. Panels that are silent while no sun is expected give nothing."""
        planned_kw = self._step[0].power_kw(name, self._step[1]) if self._step else 0.0
        if name not in self.guards:
            return planned_kw
        power_kw = self.guards[name].power_kw
        return 0.0 if power_kw is None and isinstance(device, Pv) and planned_kw <= 0 else power_kw

    def _hidden_sun_kw(self, name: str, pv: Pv, power_kw: float) -> float:
        planned = self._step[0].device(name) if self._step else None
        forecast_kw = 0.0
        if self._step and isinstance(planned, Pv):
            forecast_kw = float(planned.forecast_kw[self._step[1]])
        if power_kw < 0.9 * forecast_kw:
            return forecast_kw
        guess_kw = _HIDDEN_SUN_FACTOR * power_kw + _HIDDEN_SUN_OF_RATING * pv.rated_kw
        return min(guess_kw, pv.rated_kw)
