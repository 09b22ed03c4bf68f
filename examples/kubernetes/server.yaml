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
      postgres:
        # For a database outside the cluster, add ?sslmode=verify-full.
        url: postgres://berth@postgres.berth.svc:5432/berth
        password: ${DB_PASSWORD}
      encryption-key: ${BERTH_KEY}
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
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: berth
  namespace: berth
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: berth
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: berth
  namespace: berth
spec:
  replicas: 2
  strategy:
    rollingUpdate:
      maxUnavailable: 0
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
      # For the sleep below, and Berth's drain-timeout of 25 seconds.
      terminationGracePeriodSeconds: 40
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: berth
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
            - name: DB_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: berth
                  key: db-password
            - name: BERTH_KEY
              valueFrom:
                secretKeyRef:
                  name: berth
                  key: encryption-key
          ports:
            - name: http
              containerPort: 8080
            - name: management
              containerPort: 9090
          readinessProbe:
            periodSeconds: 3
            # The default of one second would take a busy replica for a dead one.
            timeoutSeconds: 5
            httpGet:
              path: /actuator/health/readiness
              port: management
          livenessProbe:
            timeoutSeconds: 5
            failureThreshold: 6
            httpGet:
              path: /actuator/health/liveness
              port: management
          # Every node and balancer must hear that the pod is going before it stops listening.
          lifecycle:
            preStop:
              sleep:
                seconds: 5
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
          emptyDir: {}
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
