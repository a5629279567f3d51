apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base/coordinator]
nameSuffix: -elm-street
labels:
  - pairs: {app.kubernetes.io/instance: elm-street}
    includeSelectors: true
configMapGenerator:
  - name: coordinator
    literals: [address=elm-street.grid.example.org]
    files: [feeder.yaml]
