apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [statefulset.yaml]
configMapGenerator:
  - {name: hushgrid-set-up, files: [set-up.sh]}
labels:
  - pairs: {app.kubernetes.io/name: hushgrid}
    includeSelectors: true
