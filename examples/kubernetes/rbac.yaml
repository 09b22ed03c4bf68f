# Apps get a namespace of their own, so that Berth's role reaches nothing of Berth's.
apiVersion: v1
kind: Namespace
metadata:
  name: berth
---
apiVersion: v1
kind: Namespace
metadata:
  name: berth-apps
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: berth
  namespace: berth
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: berth
  namespace: berth-apps
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [create, get, list, delete]
  - apiGroups: [""]
    resources: [pods/log]
    verbs: [get]
  # `delete` is only for NodePort services, which internal networking does without.
  - apiGroups: [""]
    resources: [services]
    verbs: [create, get, delete]
  # Keeps tokens and passwords out of pods' definitions.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [create, delete]
  # Optional: why a pod is stuck, and what it uses.
  - apiGroups: [""]
    resources: [events]
    verbs: [list]
  - apiGroups: [metrics.k8s.io]
    resources: [pods]
    verbs: [get]
  # For each kind in an app's additional manifests, add: create, get, list, patch, delete.
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: berth
  namespace: berth-apps
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: berth
subjects:
  - kind: ServiceAccount
    name: berth
    namespace: berth
---
# Only Berth may reach an app. Without this, one user's app can call another's.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: only-from-berth
  namespace: berth-apps
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: berth
