{{- define "nerite.operator" -}}
{{ printf "%s-operator" .Release.Name }}
{{- end }}

{{- define "nerite.image" -}}
{{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) }}
{{- end }}

{{- define "nerite.selector" -}}
app.kubernetes.io/name: nerite
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: operator
{{- end }}

{{- define "nerite.metadata" -}}
name: {{ include "nerite.operator" . | quote }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "nerite.selector" . | nindent 2 }}
{{- end }}
