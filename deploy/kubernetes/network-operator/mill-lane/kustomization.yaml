apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base/coordinator]
nameSuffix: -mill-lane
labels:
  - pairs: {app.kubernetes.io/instance: mill-lane}
    includeSelectors: true
configMapGenerator:
  - name: coordinator
    literals: [address=mill-lane.grid.example.org]
    files: [feeder.yaml]
