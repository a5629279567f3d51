# Written by `hushgrid spread`, which will write it again.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
labels:
  - pairs: {app.kubernetes.io/component: coordinator}
    includeSelectors: true
generatorOptions: {disableNameSuffixHash: true}
configMapGenerator:
  - name: coordinator-0
    literals:
      - "coordinator-0.txt=elm-street coordinator-0.grid.example.org:7400\noak-road coordinator-0.grid.example.org:7402"
    files: [elm-street.yaml, oak-road.yaml]
  - name: coordinator-1
    literals:
      - "coordinator-1.txt=mill-lane coordinator-1.grid.example.org:7400"
    files: [mill-lane.yaml]
patches:
  - target: {kind: StatefulSet, name: hushgrid}
    options: {allowNameChange: true}
    patch: "apiVersion: apps/v1\nkind: StatefulSet\nmetadata: {name: coordinator}\nspec:\n  replicas: 2\n  template:\n    spec:\n      volumes:\n        - name: settings\n          projected:\n            sources:\n              - configMap: {name: coordinator-0}\n              - configMap: {name: coordinator-1}\n"
