# An agent that cannot probe is not ready, but sidecars must still reach it for its holds.
apiVersion: v1
kind: Service
metadata:
  name: geopcap-agent
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: geopcap-agent }
  ports:
    - { name: api, port: 7410 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: geopcap-agent
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: geopcap-agent }
---
# One agent is active, and the other stands by.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: geopcap-agent
spec:
  replicas: 2
  serviceName: geopcap-agent
  # Otherwise an update would wait for ever on the pod whose settings it corrects.
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: geopcap-agent }
  template:
    metadata:
      labels: { app.kubernetes.io/name: geopcap-agent }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, fsGroup: 65532, seccompProfile: { type: RuntimeDefault } }
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: { app.kubernetes.io/name: geopcap-agent }
      containers:
        - name: agent
          image: geopcap
          args:
            - agent
            - --data-dir=/var/lib/geopcap
            - --listen=0.0.0.0:7410
            - --gossip=0.0.0.0:7411
            - --advertise=$(POD).geopcap-agent.$(NAMESPACE).svc.cluster.local
            - --tls-cert=/etc/geopcap/tls.crt
            - --tls-key=/etc/geopcap/tls.key
            - --tls-ca=/etc/geopcap/ca.crt
            - --gossip-key-file=/etc/geopcap/gossip.key
            - --log-format=json
          env:
            - { name: POD, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: NAMESPACE, valueFrom: { fieldRef: { fieldPath: metadata.namespace } } }
          envFrom:
            - configMapRef: { name: geopcap-federation }
            - configMapRef: { name: geopcap-agent }
            # If Cassandra asks for them: GEOPCAP_CASSANDRA_USERNAME and GEOPCAP_CASSANDRA_PASSWORD.
            - secretRef: { name: geopcap-cassandra, optional: true }
          ports:
            - { name: api, containerPort: 7410 }
            - { name: gossip-tcp, containerPort: 7411 }
            - { name: gossip-udp, containerPort: 7411, protocol: UDP }
          livenessProbe:
            httpGet: { path: /healthz, port: api, scheme: HTTPS }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: api, scheme: HTTPS }
            timeoutSeconds: 5
          # No CPU limit: time spent throttled would be measured as Cassandra's.
          resources:
            requests: { cpu: 250m, memory: 128Mi }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: data, mountPath: /var/lib/geopcap }
            - { name: tls, mountPath: /etc/geopcap, readOnly: true }
      volumes:
        - name: tls
          secret: { secretName: geopcap-agent, defaultMode: 288 } # 0440
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
