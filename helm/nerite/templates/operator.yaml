apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "nerite.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  selector:
    matchLabels:
      {{- include "nerite.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{ merge (include "nerite.selector" . | fromYaml) .Values.operator.podLabels | toJson }}
      annotations: {{ toJson .Values.operator.podAnnotations }}
    spec:
      serviceAccountName: {{ include "nerite.operator" . | quote }}
      enableServiceLinks: false
      nodeSelector: {{ toJson .Values.operator.nodeSelector }}
      tolerations: {{ toJson .Values.operator.tolerations }}
      affinity: {{ toJson .Values.operator.affinity }}
      {{- with .Values.imagePullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: operator
          image: {{ include "nerite.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [nerite-operator]
          args:
            - --host=0.0.0.0
            - --lease-identity=$(POD_NAME)
            - {{ printf "--engine-image=%s" (include "nerite.image" .) | quote }}
            {{- with .Values.etcdImage }}
            - {{ printf "--etcd-image=%s" . | quote }}
            {{- end }}
            {{- if eq .Values.scope "Namespace" }}
            - {{ printf "--namespace=%s" .Release.Namespace | quote }}
            {{- end }}
          env:
            - name: POD_NAME
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /api/health, port: http }
            periodSeconds: 3
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /metrics, port: http }
            initialDelaySeconds: 20
            periodSeconds: 20
            timeoutSeconds: 10
          resources: {{ toJson .Values.operator.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
