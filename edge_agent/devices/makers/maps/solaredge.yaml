# SolarEdge StorEdge and Home Hub inverters, with their first battery and first meter.
format: 1
maker: SolarEdge
port: 1502
word_order: low-first
registers:
  # Its SunSpec models, which are at fixed places.
  model: {address: 40020, type: text, length: 16}
  inverter_model: {address: 40069, initial: 103}  # other clients look for it
  output: {address: 40083, type: i16, exponent_at: 40084}
  dc: {address: 40100, type: i16, exponent_at: 40101}
  meter_model: {address: 40188}
  export: {address: 40206, type: i16, exponent_at: 40210}

  export_mode: {address: 0xE000}
  export_per_phase: {address: 0xE001}
  export_limit: {address: 0xE002, type: f32}
  control_mode: {address: 0xE004, initial: 1}  # 1 self-consumption, 4 remote
  backup_reserve: {address: 0xE008, type: f32}
  default_mode: {address: 0xE00A}
  timeout: {address: 0xE00B, type: u32, stored: false, initial: 3600}
  command: {address: 0xE00D, stored: false, initial: 7}
  charge_limit: {address: 0xE00E, type: f32, stored: false, initial: 11400}
  discharge_limit: {address: 0xE010, type: f32, stored: false, initial: 11400}
  max_charge: {address: 0xE144, type: f32}
  max_discharge: {address: 0xE146, type: f32}
  charging: {address: 0xE174, type: f32, optional: true}
  soc: {address: 0xE184, type: f32}
  power_limit: {address: 0xF001, stored: false, initial: 100}
  rated: {address: 0xF304, type: f32}
model: model
readings:
  pv_watts: [dc, charging]  # the battery is on the same DC bus
  battery_watts: charging
  output_watts: output
  soc_percent: soc
  rated_watts: rated
  charge_watts: max_charge
  discharge_watts: max_discharge
  reserve_percent: backup_reserve
layouts:
  - name: inverter with a meter
    when: {meter_model: [201, 202, 203, 204]}
    readings: {grid_watts: -export}
battery:
  # At the time-out it goes to `default_mode`, in which 7 is self-consumption.
  charge: {default_mode: 7, control_mode: 4, timeout: $seconds, charge_limit: $watts, command: 3}
  discharge:
    {default_mode: 7, control_mode: 4, timeout: $seconds, discharge_limit: $watts, command: 4}
  rest: {default_mode: 7, control_mode: 4, timeout: $seconds, command: 0}
  release: {command: 7}
  timer: {restarted_by: command, ends: {command: 7}}
export_limit:
  set: {export_limit: $watts, export_per_phase: 0, export_mode: 1}
  unset: {export_mode: 0}
output_limit:
  set: {power_limit: $percent}
  unset: {power_limit: 100}
