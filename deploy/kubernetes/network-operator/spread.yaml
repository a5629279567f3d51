format: 1
role: coordinator
domain: grid.example.org
pods: 2
feeders:
  - elm-street
  - mill-lane
  - oak-road
