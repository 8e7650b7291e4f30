# Generated from crds/schema by `npm run generate:crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: neritecolocationgroups.nerite.dev
spec:
  group: nerite.dev
  scope: Namespaced
  names:
    kind: NeriteColocationGroup
    plural: neritecolocationgroups
    singular: neritecolocationgroup
    shortNames:
      - ncg
    categories:
      - nerite
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Cluster
          type: string
          jsonPath: .spec.cluster
        - name: Buckets
          type: integer
          jsonPath: .spec.buckets
        - name: Stable
          type: string
          jsonPath: .status.stable
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                database:
                  description: "The database whose tables may join. Default: every database."
                  type: string
                  minLength: 1
                  maxLength: 256
                name:
                  description: "The group's name. Default: metadata.name, with - as _."
                  type: string
                  minLength: 1
                  maxLength: 256
                buckets:
                  type: integer
                  minimum: 1
                  maximum: 2147483647
                  description: The bucket count of every table in the group. Changing it rewrites them.
                replicas:
                  description: "The replica count of every table in the group. Default: as for a table."
                  type: integer
                  minimum: 1
                  maximum: 2147483647
                keyTypes:
                  minItems: 1
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
                  description: The SQL types of the distribution columns, in order.
                cluster:
                  type: string
                  minLength: 1
                  maxLength: 256
                  description: The NeriteCluster, in this namespace, that holds the group.
                deletionPolicy:
                  default: Retain
                  description: Whether deleting this resource keeps the group, or lets it go with its last table.
                  type: string
                  enum:
                    - Retain
                    - Delete
              required:
                - buckets
                - keyTypes
                - cluster
              description: The group that is wanted.
            status:
              type: object
              properties:
                observedGeneration:
                  description: The generation that this status describes.
                  type: integer
                  minimum: -9007199254740991
                  maximum: 9007199254740991
                conditions:
                  description: "Ready: it matches the spec. Reconciling: the operator is at work, or waiting. Stalled: it needs a person."
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: Ready, Reconciling or Stalled.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the condition holds.
                      reason:
                        type: string
                        description: The cause, in one word.
                      message:
                        type: string
                        description: What happened, and what to do about it.
                      observedGeneration:
                        description: The generation that this condition describes.
                        type: integer
                        minimum: -9007199254740991
                        maximum: 9007199254740991
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When `status` last changed.
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                owned:
                  description: "What this resource created or adopted. `deletionPolicy: Delete` drops nothing else."
                  type: object
                  properties:
                    cluster:
                      type: string
                      description: The NeriteCluster that holds it.
                    database:
                      description: Its database.
                      type: string
                    name:
                      type: string
                      description: Its name.
                  required:
                    - cluster
                    - name
                plan:
                  description: The steps that are held back, or that a job is taking.
                  type: array
                  items:
                    type: object
                    properties:
                      class:
                        type: string
                        description: light, heavy, destructive or impossible.
                      description:
                        type: string
                        description: What it does.
                      sql:
                        description: The same in SQL.
                        type: string
                    required:
                      - class
                      - description
                job:
                  description: The background job that is running, or that has failed.
                  type: object
                  properties:
                    id:
                      type: integer
                      minimum: -9007199254740991
                      maximum: 9007199254740991
                      description: Its JobId.
                    kind:
                      type: string
                      description: SchemaChange, Rollup or IndexBuild.
                    state:
                      type: string
                      description: Its phase.
                    progress:
                      description: Replicas done, as M/N.
                      type: string
                    message:
                      description: What it waits for, or why it was cancelled.
                      type: string
                  required:
                    - id
                    - kind
                    - state
                stable:
                  description: Whether its buckets lie together on live backends, so that joins exchange no rows.
                  type: boolean
                tables:
                  description: Its tables.
                  type: array
                  items:
                    type: string
                bucketMap:
                  description: For each bucket, the backends on which it belongs.
                  type: array
                  items:
                    type: string
              description: What the operator last saw.
          required:
            - spec
          description: Tables whose matching buckets stay on the same backends.
