# Deye and Sunsynk hybrids. They have no setpoint, only a timetable in flash, so they are only read.
format: 1
maker: Deye
word_order: low-first
read_gap: 10
registers:
  device_type: {address: 0}

  rated_1p: {address: 16, type: u32, scale: 0.1}
  grid_1p: {address: 169, type: i16}
  output_1p: {address: 175, type: i16}
  soc_1p: {address: 184}
  string_1_1p: {address: 186, optional: true}
  string_2_1p: {address: 187, optional: true}
  string_3_1p: {address: 188, optional: true}
  discharging_1p: {address: 190, type: i16}

  rated: {address: 20, type: u32, scale: 0.1}
  soc: {address: 588}
  discharging: {address: 590, type: i16}
  grid: {address: 625, type: i16}
  output: {address: 636, type: i16}
  string_1: {address: 672, optional: true}
  string_2: {address: 673, optional: true}
  string_3: {address: 674, optional: true}
  string_4: {address: 675, optional: true}

  discharging_hv: {address: 590, type: i16, scale: 10}
  string_1_hv: {address: 672, scale: 10, optional: true}
  string_2_hv: {address: 673, scale: 10, optional: true}
  string_3_hv: {address: 674, scale: 10, optional: true}
  string_4_hv: {address: 675, scale: 10, optional: true}
layouts:
  - name: three-phase low-voltage hybrid
    when: {device_type: [0x005, 0x500]}
    readings: &three_phase
      pv_watts: [string_1, string_2, string_3, string_4]
      battery_watts: -discharging
      grid_watts: grid
      output_watts: output
      soc_percent: soc
      rated_watts: rated
  - name: three-phase high-voltage hybrid
    when: {device_type: [0x006, 0x601, 0x602]}
    readings:
      <<: *three_phase
      pv_watts: [string_1_hv, string_2_hv, string_3_hv, string_4_hv]
      battery_watts: -discharging_hv
  - name: single-phase hybrid
    when: {device_type: [0x003, 0x103]}
    readings:
      pv_watts: [string_1_1p, string_2_1p, string_3_1p]
      battery_watts: -discharging_1p
      grid_watts: grid_1p
      output_watts: output_1p
      soc_percent: soc_1p
      rated_watts: rated_1p
