# For the daemons. It lists pods that are not ready, because none is until they have found each other.
apiVersion: v1
kind: Service
metadata:
  name: geopcap-federator
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: geopcap-federator }
  ports:
    - { name: api, port: 7400 }
---
# For clients: the federator, while it does its part.
apiVersion: v1
kind: Service
metadata:
  name: geopcap
spec:
  selector: { app.kubernetes.io/name: geopcap-federator }
  ports:
    - { name: api, port: 7400 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: geopcap-federator
spec:
  # One in each region, so that losing a region leaves a majority.
  replicas: 1
  serviceName: geopcap-federator
  # Otherwise an update would wait for ever on the pod whose settings it corrects.
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: geopcap-federator }
  template:
    metadata:
      labels: { app.kubernetes.io/name: geopcap-federator }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # They would be GEOPCAP_* variables, as settings are.
      securityContext: { runAsNonRoot: true, fsGroup: 65532, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: federator
          image: geopcap
          args:
            - federator
            - --id=$(NAMESPACE)
            - --data-dir=/var/lib/geopcap
            - --listen=0.0.0.0:7400
            - --gossip=0.0.0.0:7401
            - --raft=0.0.0.0:7402
            # The full name is in the pod's /etc/hosts. For a shorter one, DNS could still give the last pod's address.
            - --advertise=$(POD).geopcap-federator.$(NAMESPACE).svc.cluster.local
            - --bootstrap-expect=3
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
          ports:
            - { name: api, containerPort: 7400 }
            - { name: gossip-tcp, containerPort: 7401 }
            - { name: gossip-udp, containerPort: 7401, protocol: UDP }
            - { name: raft, containerPort: 7402 }
          # Not /readyz: a restart does not bring a majority back.
          livenessProbe:
            httpGet: { path: /healthz, port: api, scheme: HTTPS }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: api, scheme: HTTPS }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: 100m, memory: 128Mi }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: data, mountPath: /var/lib/geopcap }
            # Whole, with no subPath, so that a renewed certificate arrives.
            - { name: tls, mountPath: /etc/geopcap, readOnly: true }
      volumes:
        - name: tls
          secret: { secretName: geopcap-federator, defaultMode: 288 } # 0440
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
