{{- if .Values.cluster.enabled }}
{{- $secrets := ternary dict (dict "imagePullSecrets" .Values.imagePullSecrets) (or (empty .Values.imagePullSecrets) (hasKey .Values.cluster.spec "external")) }}
apiVersion: nerite.dev/v1alpha1
kind: NeriteCluster
metadata:
  name: {{ quote .Values.cluster.name }}
  namespace: {{ quote .Release.Namespace }}
  annotations:
    helm.sh/resource-policy: keep
spec: {{ merge (deepCopy .Values.cluster.spec) $secrets | toJson }}
{{- end }}
