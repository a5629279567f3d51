# Written by `hushgrid spread`, which will write it again.
apiVersion: v1
kind: Service
metadata: {name: cloud-0}
spec:
  type: LoadBalancer
  allocateLoadBalancerNodePorts: true
  selector: {statefulset.kubernetes.io/pod-name: cloud-0}
  ports:
    - {name: tcp-7410, port: 7410}
    - {name: tcp-7411, port: 7411}
---
apiVersion: v1
kind: Service
metadata: {name: cloud-1}
spec:
  type: LoadBalancer
  allocateLoadBalancerNodePorts: true
  selector: {statefulset.kubernetes.io/pod-name: cloud-1}
  ports:
    - {name: tcp-7410, port: 7410}
