# `hushgrid spread` adds to this, and moves nobody. Keep it with the rest.
format: 1
places:
  - name: elm-street
    pod: 0
    address: "coordinator-0.grid.example.org:7400"
  - name: mill-lane
    pod: 1
    address: "coordinator-1.grid.example.org:7400"
  - name: oak-road
    pod: 0
    address: "coordinator-0.grid.example.org:7402"
