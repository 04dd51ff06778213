# PostgreSQL, two server replicas and a job of four workers. See "Kubernetes" in docs/deployment.md.
# It needs the secret `manypeaks` (token, database-password) and the config map `manypeaks-study` (study.toml).
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - database.yaml
  - server.yaml
  - worker.yaml
images:
  - name: manypeaks
    newName: IMAGE
labels:
  - pairs:
      app.kubernetes.io/name: manypeaks
    includeSelectors: true
