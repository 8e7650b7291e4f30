- metadata:
    labels:
      app.kubernetes.io/name: nerite
      app.kubernetes.io/instance: c
      app.kubernetes.io/managed-by: nerite-operator
      app.kubernetes.io/component: etcd
      nerite.dev/cluster: c
      nerite.dev/role: etcd
    annotations:
      nerite.dev/revision: c04a048db034e645
  spec:
    containers:
      - name: etcd
        image: etcd:1
        command:
          - etcd
        args:
          - --name=$(POD_NAME)
          - --data-dir=/data/etcd
          - --listen-client-urls=https://0.0.0.0:2379
          - --listen-peer-urls=https://0.0.0.0:2380
          - --listen-metrics-urls=http://0.0.0.0:2381
          - --advertise-client-urls=https://$(POD_NAME).c-peers.n.svc:2379
          - --initial-advertise-peer-urls=https://$(POD_NAME).c-peers.n.svc:2380
          - --initial-cluster=c-etcd-0=https://c-etcd-0.c-peers.n.svc:2380,c-etcd-1=https://c-etcd-1.c-peers.n.svc:2380,c-etcd-2=https://c-etcd-2.c-peers.n.svc:2380
          - --cert-file=/etcd-tls/tls.crt
          - --key-file=/etcd-tls/tls.key
          - --trusted-ca-file=/etcd-tls/ca.crt
          - --client-cert-auth=true
          - --peer-cert-file=/etcd-tls/tls.crt
          - --peer-key-file=/etcd-tls/tls.key
          - --peer-trusted-ca-file=/etcd-tls/ca.crt
          - --peer-client-cert-auth=true
          - --peer-skip-client-san-verification=true
          - --log-level=warn
        env:
          - name: POD_NAME
            valueFrom:
              fieldRef:
                fieldPath: metadata.name
        volumeMounts:
          - name: data
            mountPath: /data
          - name: etcd-tls
            mountPath: /etcd-tls
            readOnly: true
        startupProbe:
          tcpSocket:
            port: 2381
          periodSeconds: 1
          failureThreshold: 3600
        readinessProbe:
          httpGet:
            path: /readyz
            port: 2381
          periodSeconds: 2
          timeoutSeconds: 5
          failureThreshold: 3
        livenessProbe:
          httpGet:
            path: /livez
            port: 2381
          periodSeconds: 20
          timeoutSeconds: 10
          failureThreshold: 6
        ports:
          - name: client
            containerPort: 2379
          - name: peer
            containerPort: 2380
          - name: http
            containerPort: 2381
        resources:
          requests:
            cpu: 100m
            memory: 256Mi
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop:
              - ALL
        terminationMessagePolicy: FallbackToLogsOnError
    volumes:
      - name: etcd-tls
        secret:
          secretName: c-etcd-tls
          defaultMode: 288
    topologySpreadConstraints:
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            nerite.dev/cluster: c
            nerite.dev/role: etcd
      - topologyKey: kubernetes.io/hostname
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            nerite.dev/cluster: c
            nerite.dev/role: etcd
    automountServiceAccountToken: false
    enableServiceLinks: false
    terminationGracePeriodSeconds: 60
    securityContext:
      runAsNonRoot: true
      runAsUser: 1000
      runAsGroup: 1000
      fsGroup: 1000
      fsGroupChangePolicy: OnRootMismatch
      seccompProfile:
        type: RuntimeDefault
- metadata:
    labels:
      app.kubernetes.io/name: nerite
      app.kubernetes.io/instance: c
      app.kubernetes.io/managed-by: nerite-operator
      app.kubernetes.io/component: be
      nerite.dev/cluster: c
      nerite.dev/role: be
    annotations:
      nerite.dev/revision: 5cd566e697b02a84
  spec:
    containers:
      - name: be
        image: nerite:1
        args:
          - be
          - --host=0.0.0.0
          - --advertise-host=$(POD_NAME).c-peers.n.svc
          - --data-dir=/data
          - --fe=c-fe-0.c-peers.n.svc:9020,c-fe-1.c-peers.n.svc:9020,c-fe-2.c-peers.n.svc:9020
          - --sidecar=/sockets/sidecar.sock
        env:
          - name: POD_NAME
            valueFrom:
              fieldRef:
                fieldPath: metadata.name
          - name: NERITE_CLUSTER_TOKEN
            valueFrom:
              secretKeyRef:
                name: c-token
                key: token
          - name: NERITE_ZONE
            valueFrom:
              fieldRef:
                fieldPath: metadata.labels['topology.kubernetes.io/zone']
        volumeMounts:
          - name: data
            mountPath: /data
          - name: sockets
            mountPath: /sockets
        startupProbe:
          tcpSocket:
            port: 8040
          periodSeconds: 1
          failureThreshold: 3600
        readinessProbe:
          httpGet:
            path: /api/health
            port: 8040
          periodSeconds: 2
          timeoutSeconds: 5
          failureThreshold: 3
        livenessProbe:
          httpGet:
            path: /metrics
            port: 8040
          periodSeconds: 20
          timeoutSeconds: 10
          failureThreshold: 6
        ports:
          - name: http
            containerPort: 8040
          - name: rpc
            containerPort: 9060
        resources:
          requests:
            cpu: 500m
            memory: 1Gi
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop:
              - ALL
        terminationMessagePolicy: FallbackToLogsOnError
      - name: sidecar
        image: nerite:1
        args:
          - sidecar
          - --host=0.0.0.0
          - --data-dir=/data
          - --socket=/sockets/sidecar.sock
        env: []
        volumeMounts:
          - name: data
            mountPath: /data
          - name: sockets
            mountPath: /sockets
        livenessProbe:
          httpGet:
            path: /api/health
            port: 8050
          periodSeconds: 20
          timeoutSeconds: 10
          failureThreshold: 6
        ports:
          - name: sidecar
            containerPort: 8050
        resources:
          requests:
            cpu: 100m
            memory: 512Mi
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop:
              - ALL
        terminationMessagePolicy: FallbackToLogsOnError
    volumes:
      - name: sockets
        emptyDir: {}
    topologySpreadConstraints:
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            nerite.dev/cluster: c
            nerite.dev/role: be
      - topologyKey: kubernetes.io/hostname
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            nerite.dev/cluster: c
            nerite.dev/role: be
    automountServiceAccountToken: false
    enableServiceLinks: false
    terminationGracePeriodSeconds: 60
    securityContext:
      runAsNonRoot: true
      runAsUser: 1000
      runAsGroup: 1000
      fsGroup: 1000
      fsGroupChangePolicy: OnRootMismatch
      seccompProfile:
        type: RuntimeDefault
- metadata:
    labels:
      app.kubernetes.io/name: nerite
      app.kubernetes.io/instance: c
      app.kubernetes.io/managed-by: nerite-operator
      app.kubernetes.io/component: fe
      nerite.dev/cluster: c
      nerite.dev/role: observer
    annotations:
      nerite.dev/revision: fc1827dd47ed4d61
  spec:
    containers:
      - name: fe
        image: nerite:1
        args:
          - fe
          - --host=0.0.0.0
          - --advertise-host=$(POD_NAME).c-peers.n.svc
          - --data-dir=/data
          - --etcd=https://c-etcd-0.c-peers.n.svc:2379,https://c-etcd-1.c-peers.n.svc:2379,https://c-etcd-2.c-peers.n.svc:2379
          - --etcd-tls-dir=/etcd-tls
          - --observer
        env:
          - name: POD_NAME
            valueFrom:
              fieldRef:
                fieldPath: metadata.name
          - name: NERITE_CLUSTER_TOKEN
            valueFrom:
              secretKeyRef:
                name: c-token
                key: token
          - name: NERITE_ROOT_PASSWORD_FILE
            value: /root-secret/password
        volumeMounts:
          - name: data
            mountPath: /data
          - name: root-secret
            mountPath: /root-secret
            readOnly: true
          - name: etcd-tls
            mountPath: /etcd-tls
            readOnly: true
        lifecycle:
          preStop:
            sleep:
              seconds: 2
        startupProbe:
          tcpSocket:
            port: 8030
          periodSeconds: 1
          failureThreshold: 3600
        readinessProbe:
          httpGet:
            path: /api/health
            port: 8030
          periodSeconds: 2
          timeoutSeconds: 5
          failureThreshold: 3
        livenessProbe:
          httpGet:
            path: /api/bootstrap
            port: 8030
          periodSeconds: 20
          timeoutSeconds: 10
          failureThreshold: 6
        ports:
          - name: mysql
            containerPort: 9030
          - name: http
            containerPort: 8030
          - name: rpc
            containerPort: 9020
        resources:
          requests:
            cpu: 250m
            memory: 512Mi
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop:
              - ALL
        terminationMessagePolicy: FallbackToLogsOnError
    volumes:
      - name: data
        emptyDir: {}
      - name: root-secret
        secret:
          secretName: c-root
          defaultMode: 288
      - name: etcd-tls
        secret:
          secretName: c-etcd-tls
          defaultMode: 288
    topologySpreadConstraints:
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            nerite.dev/cluster: c
            nerite.dev/role: observer
      - topologyKey: kubernetes.io/hostname
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            nerite.dev/cluster: c
            nerite.dev/role: observer
    automountServiceAccountToken: false
    enableServiceLinks: false
    terminationGracePeriodSeconds: 60
    securityContext:
      runAsNonRoot: true
      runAsUser: 1000
      runAsGroup: 1000
      fsGroup: 1000
      fsGroupChangePolicy: OnRootMismatch
      seccompProfile:
        type: RuntimeDefault
- metadata:
    labels:
      app.kubernetes.io/name: nerite
      app.kubernetes.io/instance: c
      app.kubernetes.io/managed-by: nerite-operator
      app.kubernetes.io/component: fe
      nerite.dev/cluster: c
      nerite.dev/role: fe
    annotations:
      nerite.dev/revision: 38581c92f62b6510
  spec:
    containers:
      - name: fe
        image: nerite:1
        args:
          - fe
          - --host=0.0.0.0
          - --advertise-host=$(POD_NAME).c-peers.n.svc
          - --data-dir=/data
          - --etcd=https://c-etcd-0.c-peers.n.svc:2379,https://c-etcd-1.c-peers.n.svc:2379,https://c-etcd-2.c-peers.n.svc:2379
          - --etcd-tls-dir=/etcd-tls
        env:
          - name: POD_NAME
            valueFrom:
              fieldRef:
                fieldPath: metadata.name
          - name: NERITE_CLUSTER_TOKEN
            valueFrom:
              secretKeyRef:
                name: c-token
                key: token
          - name: NERITE_ROOT_PASSWORD_FILE
            value: /root-secret/password
        volumeMounts:
          - name: data
            mountPath: /data
          - name: root-secret
            mountPath: /root-secret
            readOnly: true
          - name: etcd-tls
            mountPath: /etcd-tls
            readOnly: true
        lifecycle:
          preStop:
            sleep:
              seconds: 2
        startupProbe:
          tcpSocket:
            port: 8030
          periodSeconds: 1
          failureThreshold: 3600
        readinessProbe:
          httpGet:
            path: /api/health
            port: 8030
          periodSeconds: 2
          timeoutSeconds: 5
          failureThreshold: 3
        livenessProbe:
          httpGet:
            path: /api/bootstrap
            port: 8030
          periodSeconds: 20
          timeoutSeconds: 10
          failureThreshold: 6
        ports:
          - name: mysql
            containerPort: 9030
          - name: http
            containerPort: 8030
          - name: rpc
            containerPort: 9020
        resources:
          requests:
            cpu: 250m
            memory: 512Mi
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop:
              - ALL
        terminationMessagePolicy: FallbackToLogsOnError
    volumes:
      - name: data
        emptyDir: {}
      - name: root-secret
        secret:
          secretName: c-root
          defaultMode: 288
      - name: etcd-tls
        secret:
          secretName: c-etcd-tls
          defaultMode: 288
    topologySpreadConstraints:
      - topologyKey: topology.kubernetes.io/zone
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            nerite.dev/cluster: c
            nerite.dev/role: fe
      - topologyKey: kubernetes.io/hostname
        maxSkew: 1
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            nerite.dev/cluster: c
            nerite.dev/role: fe
    automountServiceAccountToken: false
    enableServiceLinks: false
    terminationGracePeriodSeconds: 60
    securityContext:
      runAsNonRoot: true
      runAsUser: 1000
      runAsGroup: 1000
      fsGroup: 1000
      fsGroupChangePolicy: OnRootMismatch
      seccompProfile:
        type: RuntimeDefault
