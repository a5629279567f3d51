# Six homes that all behave as the one in portal-export.csv. First make the profiles:
#
#   hushgrid import meter portal-export.csv --timezone Europe/Berlin --out profiles.csv

format: 1
name: own-meter
horizon: {start: "2026-06-16 00:00", timezone: Europe/Berlin, step_minutes: 30, slots: 48}
objective: {loss: 1, curtailment: 0.1, degradation: 0.1}
profiles: profiles.csv

feeder:
  root: b0
  base_kv: 0.4
  lines:
    - {from: b0, to: b1, r_ohm: 0.03, min_kw: -25}
    - {from: b1, to: b2, r_ohm: 0.03}
    - {from: b2, to: b3, r_ohm: 0.03}
    - {from: b1, to: b4, r_ohm: 0.03}
    - {from: b4, to: b5, r_ohm: 0.03}
    - {from: b5, to: b6, r_ohm: 0.03}

households:
  - &home
    id: h1
    bus: b1
    load: load_kw
    pv: [{id: roof, rated_kw: 8, forecast: pv_kw}]
    batteries: [{id: battery, capacity_kwh: 8, initial_kwh: 3, charge_kw: 4, discharge_kw: 4}]
  - {<<: *home, id: h2, bus: b2}
  - {<<: *home, id: h3, bus: b3}
  - {<<: *home, id: h4, bus: b4}
  - {<<: *home, id: h5, bus: b5}
  - {<<: *home, id: h6, bus: b6}
