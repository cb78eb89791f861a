# An application in us-east, with the proxy beside it. It needs Kubernetes 1.29 or later.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
spec:
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: shop }
  template:
    metadata:
      labels: { app.kubernetes.io/name: shop }
    spec:
      nodeSelector: { topology.kubernetes.io/region: us-east }
      enableServiceLinks: false
      securityContext: { fsGroup: 65532, seccompProfile: { type: RuntimeDefault } }
      initContainers:
        - name: geopcap-proxy
          image: geopcap
          restartPolicy: Always # It starts before the application, and stops after it.
          args:
            - proxy
            - --listen=127.0.0.1:9042
            - --upstream=cassandra-us-east.cassandra.svc.cluster.local
            - --agent=geopcap-agent-0.geopcap-agent.geopcap-us-east.svc.cluster.local:7410,geopcap-agent-1.geopcap-agent.geopcap-us-east.svc.cluster.local:7410
            - --name=$(POD)
            - --data-dir=/var/lib/geopcap
            - --metrics-listen=0.0.0.0:7420
            - --tls-cert=/etc/geopcap/tls.crt
            - --tls-key=/etc/geopcap/tls.key
            - --tls-ca=/etc/geopcap/ca.crt
            - --log-format=json
          env:
            - { name: POD, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
          ports:
            - { name: geopcap-metrics, containerPort: 7420 }
          # A new pod gets no traffic until it has holds. From then on it is ready, with or without an agent.
          readinessProbe:
            httpGet: { path: /readyz, port: 7420, scheme: HTTPS }
            periodSeconds: 2
          startupProbe:
            httpGet: { path: /healthz, port: 7420, scheme: HTTPS }
            periodSeconds: 1
            failureThreshold: 30
          # No CPU limit: time spent throttled would add to every read.
          resources:
            requests: { cpu: 100m, memory: 64Mi }
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: geopcap-holds, mountPath: /var/lib/geopcap }
            - { name: geopcap-tls, mountPath: /etc/geopcap, readOnly: true }
      containers:
        # Stands for the application, whose only contact point is 127.0.0.1:9042. Try cqlsh in it.
        - name: application
          image: cassandra:5.0
          command: [sleep, infinity]
      volumes:
        - { name: geopcap-holds, emptyDir: {} }
        - name: geopcap-tls
          secret: { secretName: geopcap-sidecar, defaultMode: 288 } # 0440
