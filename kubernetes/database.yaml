apiVersion: v1
kind: Service
metadata:
  name: manypeaks-database
spec:
  selector:
    app.kubernetes.io/component: database
  ports:
    - { name: postgres, port: 5432, targetPort: postgres }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: manypeaks-database
spec:
  serviceName: manypeaks-database
  selector:
    matchLabels:
      app.kubernetes.io/component: database
  template:
    metadata:
      labels:
        app.kubernetes.io/component: database
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999 # the image's postgres
        fsGroup: 999
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: database
          image: postgres:17
          env:
            - { name: POSTGRES_USER, value: manypeaks }
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef: { name: manypeaks, key: database-password }
            # The top of a volume may hold lost+found, and PostgreSQL wants an empty folder.
            - { name: PGDATA, value: /var/lib/postgresql/data/studies }
          ports:
            - { name: postgres, containerPort: 5432 }
          readinessProbe:
            exec:
              command: [pg_isready, --host=127.0.0.1, --username=manypeaks]
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /var/lib/postgresql/data }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
