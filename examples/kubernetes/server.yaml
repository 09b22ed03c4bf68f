apiVersion: v1
kind: ConfigMap
metadata:
  name: berth
  namespace: berth
data:
  application.yml: |
    proxy:
      container-backend: kubernetes
      kubernetes:
        namespace: berth-apps
        internal-networking: true
      # Apps keep running while Berth is upgraded.
      stop-proxies-on-shutdown: false
      authentication: simple
      admin-groups: admins
      users:
        - name: admin
          password: ${ADMIN_PASSWORD}
          groups: admins
      specs:
        - id: hello
          container-image: rocker/shiny
          container-memory-limit: 1g
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: berth
  namespace: berth
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 1Gi
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: berth
  namespace: berth
spec:
  # The embedded store belongs to one process. More replicas need proxy.dynamodb.table.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: berth
  template:
    metadata:
      labels:
        app.kubernetes.io/name: berth
    spec:
      serviceAccountName: berth
      # A service named berth would otherwise set BERTH_PORT and the like.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: berth
          # Build examples/docker/Dockerfile, push it to your registry, and name it here.
          image: registry.example.org/berth
          env:
            - name: ADMIN_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: berth
                  key: admin-password
          ports:
            - name: http
              containerPort: 8080
            - name: management
              containerPort: 9090
          readinessProbe:
            httpGet:
              path: /actuator/health/readiness
              port: management
          livenessProbe:
            httpGet:
              path: /actuator/health/liveness
              port: management
          resources:
            requests:
              cpu: 250m
              memory: 256Mi
            limits:
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: config
              mountPath: /etc/berth
              readOnly: true
            - name: data
              mountPath: /var/lib/berth
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: config
          configMap:
            name: berth
        - name: data
          persistentVolumeClaim:
            claimName: berth
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: berth
  namespace: berth
spec:
  selector:
    app.kubernetes.io/name: berth
  ports:
    - name: http
      port: 80
      targetPort: http
