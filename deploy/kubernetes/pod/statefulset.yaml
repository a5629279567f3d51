# For either role. `hushgrid spread` gives it the role's name, its replicas and its settings.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: hushgrid
spec:
  serviceName: hushgrid
  podManagementPolicy: Parallel  # no pod needs another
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
        # Mounting the volume opens its files to the group, and such a key is refused.
        - name: close-files
          image: hushgrid
          command:
            - sh
            - -ec
            - mkdir -p /data/feeders /data/retired; chmod -R go= /data/feeders /data/retired
          volumeMounts:
            - {name: data, mountPath: /data}
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources: &little
            requests: {cpu: 10m, memory: 16Mi}
            limits: {memory: 512Mi}
      containers:
        - name: service
          image: hushgrid
          args: [$(ROLE), --config, /data/feeders]
          env:
            - &role
              name: ROLE
              valueFrom: {fieldRef: {fieldPath: "metadata.labels['app.kubernetes.io/component']"}}
          startupProbe:
            exec: &health
              command: [hushgrid, health, --config, /data/feeders]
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
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 4Gi}
        # It follows the settings as they change, so a new feeder restarts no other.
        - name: set-up
          image: hushgrid
          command:
            - sh
            - -c
            - trap 'exit 0' TERM; while true; do sh /scripts/set-up.sh; sleep 30 & wait; done
          env:
            - *role
            - name: POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: scripts, mountPath: /scripts}
            - {name: settings, mountPath: /settings}
            - {name: tokens, mountPath: /tokens}
          securityContext: *confined
          resources: *little
      volumes:
        - {name: settings, projected: {sources: []}}
        - {name: scripts, configMap: {name: hushgrid-set-up}}
        - {name: tokens, secret: {secretName: hushgrid-tokens, optional: true}}
        - {name: tmp, emptyDir: {sizeLimit: 64Mi}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 10Gi}}
