# `hushgrid spread` adds to this, and moves nobody. Keep it with the rest.
format: 1
places:
  - name: elm-street
    pod: 0
    address: "cloud-0.north.example.org:7410"
  - name: mill-lane
    pod: 1
    address: "cloud-1.north.example.org:7410"
  - name: oak-road
    pod: 0
    address: "cloud-0.north.example.org:7411"
