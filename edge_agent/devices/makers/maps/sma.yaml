# SMA Sunny Tripower Smart Energy and Sunny Boy Smart Energy.
format: 1
maker: SMA
unit: 3
registers:
  device_type: {address: 30053, type: u32}
  rated: {address: 30231, type: u32}
  string_1: {address: 30773, type: i32, optional: true}
  output: {address: 30775, type: i32}
  soc: {address: 30845, type: u32}
  import: {address: 30865, type: i32}
  export: {address: 30867, type: i32}
  string_2: {address: 30961, type: i32, optional: true}
  string_3: {address: 30967, type: i32, optional: true}
  charging: {address: 31393, type: u32}
  discharging: {address: 31395, type: u32}
  sunny_boy_rated: {address: 33017, type: i32}
  power_limit: {address: 40016, type: i16, write_only: true, initial: 100}
  mode: {address: 40236, type: u32, write_only: true, initial: 2424}
  charge_min: {address: 40793, type: u32, write_only: true}
  charge_max: {address: 40795, type: u32, write_only: true}
  discharge_min: {address: 40797, type: u32, write_only: true}
  discharge_max: {address: 40799, type: u32, write_only: true}
  grid_setpoint: {address: 40801, type: i32, write_only: true}
readings:
  pv_watts: [string_1, string_2, string_3]
  battery_watts: [charging, -discharging]
  grid_watts: [import, -export]
  output_watts: output
  soc_percent: soc
  rated_watts: rated
layouts:
  - name: Sunny Boy Smart Energy
    when:
      device_type: [19084, 19085, 19086, 19087, 19088, 19103, 19105, 19128, 19129, 19130, 19134, 19166]
    readings: {rated_watts: sunny_boy_rated}
battery:
  # The six act only as a whole set.
  charge:
    {mode: 2289, charge_min: $watts, charge_max: $watts, discharge_min: 0, discharge_max: 0,
     grid_setpoint: 0}
  discharge:
    {mode: 2290, charge_min: 0, charge_max: 0, discharge_min: $watts, discharge_max: $watts,
     grid_setpoint: 0}
  rest:
    {mode: 2424, charge_min: 0, charge_max: 0, discharge_min: 0, discharge_max: 0, grid_setpoint: 0}
  release:
    {mode: 2424, charge_min: 0, charge_max: $rated_watts, discharge_min: 0,
     discharge_max: $rated_watts, grid_setpoint: 0}
  timer: {restarted_by: grid_setpoint, fixed_seconds: 300}
output_limit:
  set: {power_limit: $percent}
  unset: {power_limit: 100}
