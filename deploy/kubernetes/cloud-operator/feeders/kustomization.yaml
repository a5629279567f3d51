# Written by `hushgrid spread`, which will write it again.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
labels:
  - pairs: {app.kubernetes.io/component: cloud}
    includeSelectors: true
generatorOptions: {disableNameSuffixHash: true}
configMapGenerator:
  - name: cloud-0
    literals:
      - "cloud-0.txt=elm-street cloud-0.north.example.org:7410\noak-road cloud-0.north.example.org:7411"
    files: []
  - name: cloud-1
    literals:
      - "cloud-1.txt=mill-lane cloud-1.north.example.org:7410"
    files: []
patches:
  - target: {kind: StatefulSet, name: hushgrid}
    options: {allowNameChange: true}
    patch: "apiVersion: apps/v1\nkind: StatefulSet\nmetadata: {name: cloud}\nspec:\n  replicas: 2\n  template:\n    spec:\n      volumes:\n        - name: settings\n          projected:\n            sources:\n              - configMap: {name: cloud-0}\n              - configMap: {name: cloud-1}\n"
