# A cluster that survives the loss of any one pod or volume.
apiVersion: nerite.dev/v1alpha1
kind: NeriteCluster
metadata:
  name: analytics
spec:
  fe: { replicas: 3 }
  be:
    replicas: 3
    storage: { size: 20Gi }
    resources:
      requests: { cpu: 250m, memory: 1Gi }
      limits: { cpu: 1, memory: 2Gi }
