# A made-up street of ten homes, whose cable may carry 15 kW back to the substation.
# profiles.csv is the forecast. actual.csv is what happens: a fifth more sun, a cloud in the
# afternoon, and loads that stray. docs/guides/hil.md has the command that plays it.
format: 1
name: sunny-street
horizon: {start: "2026-06-16T00:00:00+01:00", step_minutes: 30, slots: 48}
objective: {loss: 0.1, curtailment: 0.001, degradation: 0.0005, bills: 1}
sharing: {clouds: 3, threshold: 2}
profiles: profiles.csv
feeder:
  root: substation
  base_kv: 0.4
  lines:
    - {from: substation, to: pillar, r_ohm: 0.02, x_ohm: 0.015, min_kw: -15, max_kw: 60}
    - {from: pillar, to: no1, r_ohm: 0.025}
    - {from: pillar, to: no2, r_ohm: 0.030}
    - {from: pillar, to: no3, r_ohm: 0.035}
    - {from: pillar, to: no4, r_ohm: 0.040}
    - {from: pillar, to: no5, r_ohm: 0.045}
    - {from: pillar, to: no6, r_ohm: 0.050}
    - {from: pillar, to: no7, r_ohm: 0.055}
    - {from: pillar, to: no8, r_ohm: 0.060}
    - {from: pillar, to: no9, r_ohm: 0.065}
    - {from: pillar, to: no10, r_ohm: 0.070}
households:
  - id: h01
    bus: no1
    connection_kw: 14
    load: load1
    tariff: {import: 0.28, export: 0.1}
    pv: [{id: roof, rated_kw: 6, forecast: sun6}]
    batteries:
      - {id: battery, capacity_kwh: 10, initial_kwh: 3, min_kwh: 1, charge_kw: 5, discharge_kw: 5,
         efficiency: 0.95}
  - id: h02
    bus: no2
    connection_kw: 14
    load: load2
    tariff: {import: 0.28, export: 0.1}
  - id: h03
    bus: no3
    connection_kw: 14
    load: load3
    tariff: {import: 0.28, export: 0.1}
    pv: [{id: roof, rated_kw: 4, forecast: sun4}]
  - id: h04
    bus: no4
    connection_kw: 14
    load: load4
    tariff: {import: 0.28, export: 0.1}
    pv: [{id: roof, rated_kw: 8, forecast: sun8}]
    batteries:
      - {id: battery, capacity_kwh: 10, initial_kwh: 3, min_kwh: 1, charge_kw: 5, discharge_kw: 5,
         efficiency: 0.95}
  - id: h05
    bus: no5
    connection_kw: 14
    load: load5
    tariff: {import: 0.28, export: 0.1}
    pv: [{id: roof, rated_kw: 6, forecast: sun6}]
  - id: h06
    bus: no6
    connection_kw: 14
    load: load6
    tariff: {import: 0.28, export: 0.1}
  - id: h07
    bus: no7
    connection_kw: 14
    load: load7
    tariff: {import: 0.28, export: 0.1}
    pv: [{id: roof, rated_kw: 6, forecast: sun6}]
    batteries:
      - {id: battery, capacity_kwh: 10, initial_kwh: 3, min_kwh: 1, charge_kw: 5, discharge_kw: 5,
         efficiency: 0.95}
  - id: h08
    bus: no8
    connection_kw: 14
    load: load8
    tariff: {import: 0.28, export: 0.1}
    pv: [{id: roof, rated_kw: 4, forecast: sun4}]
  - id: h09
    bus: no9
    connection_kw: 14
    load: load9
    tariff: {import: 0.28, export: 0.1}
  - id: h10
    bus: no10
    connection_kw: 14
    load: load10
    tariff: {import: 0.28, export: 0.1}
    pv: [{id: roof, rated_kw: 8, forecast: sun8}]
    batteries:
      - {id: battery, capacity_kwh: 10, initial_kwh: 3, min_kwh: 1, charge_kw: 5, discharge_kw: 5,
         efficiency: 0.95}
