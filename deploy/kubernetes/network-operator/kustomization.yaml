# List the feeders in spread.yaml, and run `hushgrid spread` on this folder.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: hushgrid
resources: [../pod, services.yaml]
components: [feeders]
images:
  - {name: hushgrid, newName: registry.example.org/hushgrid, newTag: 0.2.0}
