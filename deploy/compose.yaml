# A trial of the paper's feeder, with each party in a container that sees only its own folder.
# One machine holds every key here, so this shows the system at work but protects nobody.
name: hushgrid

x-container: &container
  image: hushgrid
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-party: &party
  <<: *container
  restart: unless-stopped
  depends_on:
    init: {condition: service_completed_successfully}

x-server: &server
  <<: *party
  healthcheck:
    test: [CMD, hushgrid, health, --config, /data]
    interval: 30s
    timeout: 20s
    start_period: 60s

x-cloud: &cloud
  <<: *server
  command: [cloud, --config, /data]

x-agent: &agent
  <<: *party
  command: [agent, --config, /data]

# With `nocopy`, a container can be created before `init` has made its part of the volume.
x-folder: &folder {type: volume, source: fleet, target: /data}

services:
  init:
    <<: *container
    volumes:
      - *folder
      - {type: bind, source: ../hushgrid/cases/ieee13, target: /scenario, read_only: true}
    entrypoint: [sh, -c]
    command:
      - >-
        test -e /data/coordinator || hushgrid init /scenario/scenario.yaml --out /data
        --address coordinator:7400 --cloud-address cloud1:7411 --cloud-address cloud2:7412
        --cloud-address cloud3:7413 --cloud-address cloud4:7414

  coordinator:
    <<: *server
    command: [coordinator, --config, /data]
    volumes: [{<<: *folder, volume: {nocopy: true, subpath: coordinator}}]

  cloud1: {<<: *cloud, volumes: [{<<: *folder, volume: {nocopy: true, subpath: clouds/cloud1}}]}
  cloud2: {<<: *cloud, volumes: [{<<: *folder, volume: {nocopy: true, subpath: clouds/cloud2}}]}
  cloud3: {<<: *cloud, volumes: [{<<: *folder, volume: {nocopy: true, subpath: clouds/cloud3}}]}
  cloud4: {<<: *cloud, volumes: [{<<: *folder, volume: {nocopy: true, subpath: clouds/cloud4}}]}

  b1: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b1}}]}
  b2: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b2}}]}
  b3: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b3}}]}
  b4: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b4}}]}
  b5: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b5}}]}
  b6: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b6}}]}
  b7: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b7}}]}
  b8: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b8}}]}
  b9: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b9}}]}
  b10: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b10}}]}
  b11: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b11}}]}
  b12: {<<: *agent, volumes: [{<<: *folder, volume: {nocopy: true, subpath: agents/b12}}]}

volumes:
  fleet:
