# yaml-language-server: $schema=scenario.schema.json
#
# A street of twelve homes on a summer day. Every figure is made up: put your own in its place.
#
#   hushgrid check scenario.yaml            report every problem at once
#   hushgrid run scenario.yaml --out out    plan it
#
# Powers are mean kW over a slot, and energies are kWh. With the first line above, an editor that
# knows JSON Schema completes and explains each key.

format: 1
name: starter

horizon:
  start: "2026-06-16T08:00:00+01:00"
  timezone: Europe/London   # optional: the zone of any time that has no offset
  step_minutes: 30
  slots: 48

# The plan makes the weighted sum of these four as small as it can.
objective:
  loss: 0.1           # kW lost in the lines
  curtailment: 0.01   # the square of the PV power given up
  degradation: 0.005  # the square of each change in a battery's power
  bills: 1            # money paid under the tariffs

# One agent for each bus, for each device (der), or for each cluster of households.
aggregation: bus

# Any three of the four clouds finish a round. Two together learn nothing from their shares.
sharing: {clouds: 4, threshold: 3}

# A `time` column, then one column a series. `hushgrid import meter` makes one from a meter export.
profiles: profiles.csv

feeder:
  root: substation
  base_kv: 0.4              # line to line
  source_pu: 1.02
  voltage_pu: [0.95, 1.05]  # optional
  # A tree. Flow away from the root is positive, so min_kw limits export and max_kw import.
  lines:
    - {from: substation, to: corner, r_ohm: 0.02, x_ohm: 0.02, min_kw: -18, max_kw: 20}
    - {from: corner, to: north1, r_ohm: 0.03, x_ohm: 0.008}
    - {from: north1, to: north2, r_ohm: 0.03, x_ohm: 0.008}
    - {from: north2, to: north3, r_ohm: 0.04, x_ohm: 0.008}
    - {from: north3, to: north4, r_ohm: 0.04, x_ohm: 0.008}
    - {from: corner, to: south1, r_ohm: 0.03, x_ohm: 0.008}
    - {from: south1, to: south2, r_ohm: 0.03, x_ohm: 0.008}
    - {from: south2, to: south3, r_ohm: 0.04, x_ohm: 0.008}
    - {from: south3, to: south4, r_ohm: 0.04, x_ohm: 0.008}
    - {from: south4, to: south5, r_ohm: 0.05, x_ohm: 0.008}

households:
  # This one has every key. Only `id` and `bus` are required.
  - id: h01
    bus: north1
    cluster: terrace    # shares an agent under `aggregation: cluster`
    connection_kw: 18   # public: a bound on net power, both ways
    load: family        # a column of profiles.csv, or a number
    power_factor: 0.95
    tariff: &tariff {import: price, export: 0.05}   # per kWh; `*tariff` below repeats it
    pv:
      - {id: roof, rated_kw: 6, forecast: large_roof}
    batteries:
      - &battery
        id: battery
        capacity_kwh: 10
        initial_kwh: 3
        min_kwh: 1
        final_kwh: 3      # at least this much is left at the end
        charge_kw: 5
        discharge_kw: 5
        efficiency: 0.95  # each way
    evs:
      - id: car
        charge_kw: 7
        need_kwh: 20
        arrive: "2026-06-16T18:30:00+01:00"
        depart: "2026-06-17T07:30:00+01:00"

  - {id: h02, bus: north1, cluster: terrace, load: couple}

  - id: h03
    bus: north2
    load: home_office
    tariff: *tariff
    pv: [{id: roof, rated_kw: 4, forecast: small_roof}]

  - id: h04
    bus: north3
    load: family
    tariff: *tariff
    pv: [{id: roof, rated_kw: 6, forecast: large_roof}]
    batteries: [*battery]

  - id: h05
    bus: north4
    load: couple
    tariff: *tariff
    evs:
      - {id: car, charge_kw: 7, need_kwh: 24,
         arrive: "2026-06-16T17:30:00+01:00", depart: "2026-06-17T07:00:00+01:00"}

  - id: h06
    bus: south1
    load: home_office
    tariff: *tariff
    pv: [{id: roof, rated_kw: 4, forecast: small_roof}]
    batteries: [{<<: *battery, capacity_kwh: 7}]   # the same battery, but smaller

  - {id: h07, bus: south1, load: family}

  - id: h08
    bus: south2
    load: couple
    tariff: *tariff
    pv: [{id: roof, rated_kw: 6, forecast: large_roof}]

  - id: h09
    bus: south3
    load: family
    tariff: *tariff
    evs:
      - {id: car, charge_kw: 11, need_kwh: 30,
         arrive: "2026-06-16T19:00:00+01:00", depart: "2026-06-17T06:30:00+01:00"}

  - id: h10
    bus: south4
    load: couple
    tariff: *tariff
    pv: [{id: roof, rated_kw: 6, forecast: large_roof}]
    batteries: [*battery]

  - id: h11
    bus: south5
    load: home_office
    tariff: *tariff
    pv: [{id: roof, rated_kw: 4, forecast: small_roof}]

  - {id: h12, bus: corner, load: 0.4}
