# One cloud for each feeder. To add a feeder, copy a folder and list it here.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: hushgrid
resources: [elm-street, mill-lane]
images:
  - {name: hushgrid, newName: registry.example.org/hushgrid, newTag: 0.2.0}
