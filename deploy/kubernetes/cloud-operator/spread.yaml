format: 1
role: cloud
domain: north.example.org
pods: 2
feeders:
  - elm-street
  - mill-lane
  - oak-road
