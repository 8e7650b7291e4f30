# Generated from crds/schema by `npm run generate:crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: neriteclusters.nerite.dev
spec:
  group: nerite.dev
  scope: Namespaced
  names:
    kind: NeriteCluster
    plural: neriteclusters
    singular: neritecluster
    shortNames:
      - ncl
    categories:
      - nerite
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: URL
          type: string
          jsonPath: .spec.external.url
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
                external:
                  description: An engine that runs elsewhere, in place of every other field.
                  type: object
                  properties:
                    url:
                      type: string
                      pattern: ^https?:\/\/[^\s/@?#]+\/?$
                      description: The frontend's HTTP address, such as http://host:8030.
                    credentialsSecret:
                      description: "A Secret in this namespace with the keys `username` and `password`. Default: root, with no password."
                      type: string
                      minLength: 1
                      maxLength: 256
                  required:
                    - url
                fe:
                  description: "The frontends, which plan queries and keep the catalog. Not supported: the operator runs no pods, and
                    reports the cluster as Stalled."
                  type: object
                  properties:
                    replicas:
                      description: How many may become the leader.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    observers:
                      description: How many more only serve reads.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                be:
                  description: "The backends, which hold the data. Not supported: the operator runs no pods, and reports the cluster as
                    Stalled."
                  type: object
                  properties:
                    replicas:
                      description: How many to run.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    storage:
                      description: The data volume of each backend.
                      type: object
                      properties:
                        size:
                          x-kubernetes-int-or-string: true
                          description: Its size, such as 100Gi.
                      required:
                        - size
                    sidecar:
                      description: The container that rewrites data files beside each backend.
                      type: object
                      properties:
                        resources:
                          type: object
                          properties:
                            requests:
                              description: What the scheduler sets aside, by resource name.
                              type: object
                              additionalProperties:
                                x-kubernetes-int-or-string: true
                            limits:
                              description: The most that may be used, by resource name.
                              type: object
                              additionalProperties:
                                x-kubernetes-int-or-string: true
                          description: The container's CPU and memory.
                metadata:
                  description: "Where the catalog is stored. Not supported: the operator runs no pods, and reports the cluster as
                    Stalled."
                  type: object
                  properties:
                    etcd:
                      description: The etcd that holds the edit log.
                      type: object
                      properties:
                        replicas:
                          description: "How many members to run. Default: as many as frontends."
                          type: integer
                          minimum: 1
                          maximum: 2147483647
                        endpoints:
                          description: The URLs of an etcd of your own, in place of `replicas`.
                          type: array
                          items:
                            type: string
                image:
                  description: "The engine's container image. Not supported: the operator runs no pods, and reports the cluster as
                    Stalled."
                  type: string
              description: The cluster that is wanted.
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
              description: What the operator last saw.
          required:
            - spec
          description: A Nerite database, in which NeriteTables are created.
