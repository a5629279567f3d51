format: 1
name: mill-lane
horizon: {timezone: Europe/London, step_minutes: 30, slots: 48}
objective: {loss: 1, curtailment: 0.1, degradation: 0.1}
sharing: {clouds: 4, threshold: 3}
envelopes: {fallback: true}
feeder:
  root: b0
  base_kv: 0.4
  voltage_pu: [0.94, 1.1]
  lines:
    - {from: b0, to: b1, r_ohm: 0.02, x_ohm: 0.01, min_kw: -30, max_kw: 50}
    - {from: b1, to: b2, r_ohm: 0.03, x_ohm: 0.01}
    - {from: b1, to: b3, r_ohm: 0.03, x_ohm: 0.01}
