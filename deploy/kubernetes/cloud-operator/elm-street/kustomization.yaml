apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base/cloud]
nameSuffix: -elm-street
labels:
  - pairs: {app.kubernetes.io/instance: elm-street}
    includeSelectors: true
configMapGenerator:
  - name: cloud
    literals: [address=elm-street.north.example.org]
