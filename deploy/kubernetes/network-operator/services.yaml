# Written by `hushgrid spread`, which will write it again.
apiVersion: v1
kind: Service
metadata: {name: coordinator-0}
spec:
  type: LoadBalancer
  allocateLoadBalancerNodePorts: true
  selector: {statefulset.kubernetes.io/pod-name: coordinator-0}
  ports:
    - {name: tcp-7400, port: 7400}
    - {name: tcp-7401, port: 7401}
    - {name: tcp-7402, port: 7402}
    - {name: tcp-7403, port: 7403}
---
apiVersion: v1
kind: Service
metadata: {name: coordinator-1}
spec:
  type: LoadBalancer
  allocateLoadBalancerNodePorts: true
  selector: {statefulset.kubernetes.io/pod-name: coordinator-1}
  ports:
    - {name: tcp-7400, port: 7400}
    - {name: tcp-7401, port: 7401}
