apiVersion: v1
kind: Service
metadata:
  name: manypeaks
spec:
  selector:
    app.kubernetes.io/component: server
  ports:
    - { name: grpc, port: 50051, targetPort: grpc }
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: manypeaks
spec:
  replicas: 2
  strategy:
    type: Recreate # a new release upgrades the storage, so no older replica may still run
  selector:
    matchLabels:
      app.kubernetes.io/component: server
  template:
    metadata:
      labels:
        app.kubernetes.io/component: server
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: server
          image: manypeaks
          command: [manypeaks, serve]
          env:
            - { name: MANYPEAKS_LISTEN, value: "0.0.0.0:50051" }
            - { name: MANYPEAKS_HTTP, value: "0.0.0.0:8080" }
            - { name: MANYPEAKS_STORAGE, value: "postgresql://manypeaks@manypeaks-database:5432/manypeaks" }
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: { name: manypeaks, key: database-password }
            - name: MANYPEAKS_TOKEN
              valueFrom:
                secretKeyRef: { name: manypeaks, key: token }
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: http, containerPort: 8080 }
          startupProbe: # ten minutes, in case the kernels must be compiled
            exec:
              command: [manypeaks, health]
            timeoutSeconds: 10
            failureThreshold: 60
          readinessProbe:
            exec:
              command: [manypeaks, health]
            timeoutSeconds: 10
          livenessProbe: # not the health check, since a restart does not bring a database back
            httpGet: { path: /, port: http }
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: { cpu: "1", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
