apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [coordinator.yaml]
labels:
  - pairs: {app.kubernetes.io/name: hushgrid, app.kubernetes.io/component: coordinator}
    includeSelectors: true
