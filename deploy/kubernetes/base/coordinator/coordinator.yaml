# Peers check each other's certificates, so whatever lies in front must pass TCP through.
apiVersion: v1
kind: Service
metadata:
  name: coordinator
spec:
  type: LoadBalancer
  ports:
    - {name: links, port: 7400, targetPort: links}
    - {name: enrolment, port: 7401, targetPort: enrolment}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: coordinator
spec:
  serviceName: coordinator
  replicas: 1  # one key and one database
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: set-up
          image: hushgrid
          command:
            - sh
            - -ec
            - |
              test -e /data/coordinator/config.yaml ||
                hushgrid create /settings/feeder.yaml --out /data/coordinator --address "$ADDRESS"
              for file in /settings/*.yaml /settings/*.csv; do
                test ! -e "$file" || cp "$file" /data/coordinator/
              done
              # Mounting the volume opens its files to the group, and such a key is refused.
              chmod -R go= /data/coordinator
          env:
            - name: ADDRESS
              valueFrom: {configMapKeyRef: {name: coordinator, key: address}}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: settings, mountPath: /settings}
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources: &resources
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 1Gi}
      containers:
        - name: coordinator
          image: hushgrid
          args: [coordinator, --config, /data/coordinator]
          ports:
            - {name: links, containerPort: 7400}
            - {name: enrolment, containerPort: 7401}
          startupProbe:
            exec: &health
              command: [hushgrid, health, --config, /data/coordinator]
            periodSeconds: 10
            timeoutSeconds: 20
            failureThreshold: 12
          livenessProbe:
            exec: *health
            periodSeconds: 60
            timeoutSeconds: 20
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
          securityContext: *confined
          resources: *resources
      volumes:
        - {name: settings, configMap: {name: coordinator}}
        - {name: tmp, emptyDir: {sizeLimit: 64Mi}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 1Gi}}
