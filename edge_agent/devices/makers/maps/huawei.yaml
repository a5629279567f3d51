# Huawei SUN2000 with a LUNA2000 battery and a power sensor.
format: 1
maker: Huawei
registers:
  model: {address: 30000, type: text, length: 15}
  rated: {address: 30073, type: u32}
  pv: {address: 32064, type: i32}
  output: {address: 32080, type: i32}
  export: {address: 37113, type: i32}
  soc: {address: 37760, scale: 0.1}
  charging: {address: 37765, type: i32}
  max_charge: {address: 47075, type: u32}
  max_discharge: {address: 47077, type: u32}
  min_soc: {address: 47082, scale: 0.1}
  minutes: {address: 47083, scale: 60}
  command: {address: 47100, stored: false}
  until: {address: 47246}  # 0 a time, 1 a state of charge
  charge_power: {address: 47247, type: u32}
  discharge_power: {address: 47249, type: u32}
  export_mode: {address: 47415}  # 5 is no export, and 7 a limit in percent
  export_limit: {address: 47416, type: i32}
model: model
readings:
  pv_watts: pv
  battery_watts: charging
  grid_watts: -export
  output_watts: output
  soc_percent: soc
  rated_watts: rated
  charge_watts: max_charge
  discharge_watts: max_discharge
  reserve_percent: min_soc
battery:
  charge: {until: 0, minutes: $seconds, charge_power: $watts, command: 1}
  discharge: {until: 0, minutes: $seconds, discharge_power: $watts, command: 2}
  release: {command: 0}
  timer: {restarted_by: command, ends: {command: 0}}
export_limit:
  set: {export_limit: $watts, export_mode: 6}
  unset: {export_mode: 0}
