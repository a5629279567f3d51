# GoodWe ET, EH, BT and BH hybrids. They have no timer.
format: 1
maker: GoodWe
unit: 247
read_gap: 25
registers:
  rated: {address: 35001}
  model: {address: 35011, type: text, length: 5}
  string_1: {address: 35105, type: u32, optional: true}
  string_2: {address: 35109, type: u32, optional: true}
  string_3: {address: 35113, type: u32, optional: true}
  string_4: {address: 35117, type: u32, optional: true}
  output: {address: 35138, type: i16}
  export: {address: 35140, type: i16}
  discharging: {address: 35182, type: i32}
  battery_state: {address: 35184, initial: 1}  # other clients take 0 for no battery
  soc: {address: 37007}
  min_soc: {address: 45356}
  export_limit_on: {address: 47509}
  export_limit: {address: 47510}
  ems_mode: {address: 47511, initial: 1}  # 1 self-consumption
  power: {address: 47512}
model: model
readings:
  pv_watts: [string_1, string_2, string_3, string_4]
  battery_watts: -discharging
  grid_watts: -export
  output_watts: output
  soc_percent: soc
  rated_watts: rated
  reserve_percent: min_soc
battery:
  charge: {power: $watts, ems_mode: 11}
  discharge: {power: $watts, ems_mode: 12}
  rest: {ems_mode: 8}
export_limit:
  set: {export_limit: $watts, export_limit_on: 1}
  unset: {export_limit_on: 0}
