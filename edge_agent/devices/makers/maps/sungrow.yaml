# Sungrow SH hybrids. Sungrow's documents count from 1, so their numbers are one higher.
format: 1
maker: Sungrow
word_order: low-first
registers:
  rated: {address: 5000, input: true, scale: 100}
  pv: {address: 5016, input: true, type: u32}
  discharging: {address: 5213, input: true, type: i32}
  converter_rated: {address: 5627, input: true, scale: 100}
  export: {address: 13009, input: true, type: i32}
  soc: {address: 13022, input: true, scale: 0.1}
  output: {address: 13033, input: true, type: i32}
  ems_mode: {address: 13049}  # 0 self-consumption, 2 forced with no timer, 3 external
  command: {address: 13050, initial: 0xCC}
  power: {address: 13051}
  min_soc: {address: 13058, scale: 0.1}
  export_limit: {address: 13073, write_factor: 10}
  heartbeat: {address: 13079, stored: false, most: 1000}
  export_limit_on: {address: 13086, initial: 0x55}
readings:
  pv_watts: pv
  battery_watts: -discharging
  grid_watts: -export
  output_watts: output
  soc_percent: soc
  rated_watts: rated
  charge_watts: converter_rated
  discharge_watts: converter_rated
  reserve_percent: min_soc
battery:
  # Mode 3 ends by itself within half a minute if no heartbeat follows.
  charge: {power: $watts, command: 0xAA, ems_mode: 3, heartbeat: $seconds}
  discharge: {power: $watts, command: 0xBB, ems_mode: 3, heartbeat: $seconds}
  rest: {command: 0xCC, ems_mode: 3, heartbeat: $seconds}
  timer: {restarted_by: heartbeat, counts_down: true, ends: {ems_mode: 0}}
export_limit:
  # The limit ignores writes while it is switched off.
  set: {export_limit_on: 0xAA, export_limit: $watts}
  unset: {export_limit_on: 0x55}
