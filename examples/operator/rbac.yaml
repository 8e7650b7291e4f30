# All that nerite-operator needs, for the namespace that this is applied in. Start it with --namespace.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: nerite-operator
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: nerite-operator
rules:
  - apiGroups: [nerite.dev]
    resources: [neriteclusters, neritecolocationgroups, neritetables]
    verbs: [list, watch]
  - apiGroups: [nerite.dev]
    resources: [neriteclusters/status, neritecolocationgroups/status, neritetables/status]
    verbs: [patch]
  # For the finalizer of deletionPolicy: Delete.
  - apiGroups: [nerite.dev]
    resources: [neritetables]
    verbs: [patch]
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: nerite-operator
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: nerite-operator }
subjects:
  - { kind: ServiceAccount, name: nerite-operator }
