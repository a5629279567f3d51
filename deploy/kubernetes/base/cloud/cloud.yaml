# Peers check each other's certificates, so whatever lies in front must pass TCP through.
apiVersion: v1
kind: Service
metadata:
  name: cloud
spec:
  type: LoadBalancer
  ports:
    - {name: links, port: 7410, targetPort: links}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: cloud
spec:
  serviceName: cloud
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
              test -e /data/cloud/config.yaml ||
                hushgrid join - --out /data/cloud --address "$ADDRESS" <"/tokens/$FEEDER"
              for file in /settings/*.yaml /settings/*.csv; do
                test ! -e "$file" || cp "$file" /data/cloud/
              done
              # Mounting the volume opens its files to the group, and such a key is refused.
              chmod -R go= /data/cloud
          env:
            - name: ADDRESS
              valueFrom: {configMapKeyRef: {name: cloud, key: address}}
            - name: FEEDER
              valueFrom: {fieldRef: {fieldPath: "metadata.labels['app.kubernetes.io/instance']"}}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: settings, mountPath: /settings}
            - {name: tokens, mountPath: /tokens}
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources: &resources
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 1Gi}
      containers:
        - name: cloud
          image: hushgrid
          args: [cloud, --config, /data/cloud]
          ports:
            - {name: links, containerPort: 7410}
          startupProbe:
            exec: &health
              command: [hushgrid, health, --config, /data/cloud]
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
        - {name: settings, configMap: {name: cloud}}
        - {name: tokens, secret: {secretName: hushgrid-tokens, optional: true}}
        - {name: tmp, emptyDir: {sizeLimit: 64Mi}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 1Gi}}
