# One PostgreSQL server, to try the example with. Running apps go on while it is down, but nobody can sign in.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: postgres
  namespace: berth
spec:
  serviceName: postgres
  selector:
    matchLabels:
      app.kubernetes.io/name: postgres
  template:
    metadata:
      labels:
        app.kubernetes.io/name: postgres
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        fsGroup: 999
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: postgres
          image: postgres:17
          env:
            - name: POSTGRES_USER
              value: berth
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: berth
                  key: db-password
            # Below the volume's root, which may hold lost+found.
            - name: PGDATA
              value: /var/lib/postgresql/data/berth
          ports:
            - name: postgres
              containerPort: 5432
          readinessProbe:
            periodSeconds: 3
            exec:
              command: [pg_isready, -h, 127.0.0.1, -U, berth]
          resources:
            requests:
              cpu: 100m
              memory: 256Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: data
              mountPath: /var/lib/postgresql/data
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 2Gi
---
apiVersion: v1
kind: Service
metadata:
  name: postgres
  namespace: berth
spec:
  selector:
    app.kubernetes.io/name: postgres
  ports:
    - name: postgres
      port: 5432
---
# Apps must not reach the store.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: postgres-only-from-berth
  namespace: berth
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: postgres
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: berth
