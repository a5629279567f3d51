apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base/cloud]
nameSuffix: -mill-lane
labels:
  - pairs: {app.kubernetes.io/instance: mill-lane}
    includeSelectors: true
configMapGenerator:
  - name: cloud
    literals: [address=mill-lane.north.example.org]
