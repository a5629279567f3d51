# A Victron GX device that runs ESS, with Venus OS 3.50 or later. It promises no timer.
format: 1
maker: Victron
unit: 100
registers:
  pv_on_output_1: {address: 808, optional: true}
  pv_on_output_2: {address: 809, optional: true}
  pv_on_output_3: {address: 810, optional: true}
  pv_on_grid_1: {address: 811, optional: true}
  pv_on_grid_2: {address: 812, optional: true}
  pv_on_grid_3: {address: 813, optional: true}
  grid_1: {address: 820, type: i16}
  grid_2: {address: 821, type: i16, optional: true}
  grid_3: {address: 822, type: i16, optional: true}
  charging: {address: 842, type: i16}
  soc: {address: 843}
  pv_dc: {address: 850, optional: true}
  feed_in_limit: {address: 2706, type: i16, scale: 100, initial: -1}
  grid_setpoint: {address: 2716, type: i32, stored: false}  # 2700 does the same, in flash
  min_soc: {address: 2901, scale: 0.1}
readings:
  pv_watts:
    [pv_dc, pv_on_output_1, pv_on_output_2, pv_on_output_3, pv_on_grid_1, pv_on_grid_2, pv_on_grid_3]
  battery_watts: charging
  grid_watts: [grid_1, grid_2, grid_3]
  soc_percent: soc
  reserve_percent: min_soc
battery:
  charge: {grid_setpoint: $grid_watts}
  discharge: {grid_setpoint: $grid_watts}
  release: {grid_setpoint: 0}
export_limit:
  set: {feed_in_limit: $watts}
  unset: {feed_in_limit: -1}
