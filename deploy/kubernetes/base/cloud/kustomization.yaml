apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [cloud.yaml]
labels:
  - pairs: {app.kubernetes.io/name: hushgrid, app.kubernetes.io/component: cloud}
    includeSelectors: true
