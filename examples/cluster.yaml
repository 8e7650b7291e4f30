# Tells the operator where the engine runs. `nerite apply` skips it.
apiVersion: nerite.dev/v1alpha1
kind: NeriteCluster
metadata:
  name: analytics
spec:
  external:
    url: http://127.0.0.1:8030
    # With a root password, name a Secret that has the keys username and password:
    # credentialsSecret: analytics-root
