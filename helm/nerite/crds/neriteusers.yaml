# Generated from crds/schema by `npm run generate:crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: neriteusers.nerite.dev
spec:
  group: nerite.dev
  scope: Namespaced
  names:
    kind: NeriteUser
    plural: neriteusers
    singular: neriteuser
    shortNames:
      - nus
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
        - name: User
          type: string
          jsonPath: .status.owned.name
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
                name:
                  description: "The user's name. Default: metadata.name, with - as _."
                  type: string
                  minLength: 1
                  maxLength: 256
                host:
                  default: "%"
                  description: The addresses from which it may connect, with % and _ as wildcards.
                  type: string
                  minLength: 1
                  maxLength: 256
                roles:
                  default: []
                  description: Roles that exist, such as admin.
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
                grants:
                  default: []
                  description: Its own privileges. Any that is not listed is revoked.
                  maxItems: 1000
                  type: array
                  items:
                    type: object
                    properties:
                      privileges:
                        minItems: 1
                        type: array
                        items:
                          type: string
                          minLength: 1
                          maxLength: 256
                        description: "As in GRANT, by Doris's names or MySQL's: SELECT_PRIV, LOAD_PRIV, SELECT, ALL and so on."
                      database:
                        description: "Default: every database."
                        type: string
                        minLength: 1
                        maxLength: 256
                      table:
                        description: "Default: all the database's tables."
                        type: string
                        minLength: 1
                        maxLength: 256
                    required:
                      - privileges
                    x-kubernetes-validations:
                      - rule: "!has(self.table) || has(self.database)"
                        message: A grant on a table needs its database.
                comment:
                  default: ""
                  description: Who or what it is for.
                  type: string
                cluster:
                  type: string
                  minLength: 1
                  maxLength: 256
                  description: The NeriteCluster, in this namespace, that it logs in to.
                passwordSecret:
                  type: object
                  properties:
                    name:
                      type: string
                      minLength: 1
                      maxLength: 256
                      description: The Secret's name.
                    key:
                      default: password
                      description: Its key.
                      type: string
                      minLength: 1
                      maxLength: 256
                  required:
                    - name
                  description: Where its password is. A change to it is taken up within a minute.
                deletionPolicy:
                  default: Delete
                  description: Whether deleting this resource drops the user.
                  type: string
                  enum:
                    - Retain
                    - Delete
              required:
                - cluster
                - passwordSecret
              description: The user that is wanted.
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
              description: What the operator last saw.
          required:
            - spec
          description: A user of a NeriteCluster, with its password and its privileges.
