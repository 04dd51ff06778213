apiVersion: batch/v1
kind: Job
metadata:
  name: manypeaks-worker
spec:
  parallelism: 4 # each ends with 0 once the study is finished
  podFailurePolicy:
    rules:
      - action: Ignore # an evicted worker is replaced, however often
        onPodConditions:
          - type: DisruptionTarget
  template:
    metadata:
      labels:
        app.kubernetes.io/component: worker
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      shareProcessNamespace: true # so that the processes which a crashed simulator leaves are reaped
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: manypeaks
          command: [manypeaks, work, /study/study.toml, --runs-folder, /runs]
          env:
            - { name: MANYPEAKS_SERVER, value: "manypeaks:50051" }
            - { name: MANYPEAKS_RETRY_SECONDS, value: "3600" } # the servers may start later
            - name: MANYPEAKS_TOKEN
              valueFrom:
                secretKeyRef: { name: manypeaks, key: token }
          resources:
            requests: { cpu: "1", memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: study, mountPath: /study, readOnly: true }
            - { name: runs, mountPath: /runs }
      volumes:
        - name: study
          configMap: { name: manypeaks-study, defaultMode: 0555 } # so that scripts can be run
        - name: runs
          emptyDir: {}
