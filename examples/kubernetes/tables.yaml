# Two tables whose rows for one customer lie on the same backends, so that joining them sends no rows.
apiVersion: nerite.dev/v1alpha1
kind: NeriteTable
metadata:
  name: orders
spec:
  cluster: analytics
  database: shop
  model: Unique
  keys: [customer_id, order_id]
  columns:
    - { name: customer_id, type: BIGINT, nullable: false }
    - { name: order_id, type: BIGINT, nullable: false }
    - { name: items, type: INT }
    - { name: note, type: STRING }
  distribution: { columns: [customer_id] }
  colocateWith: by-customer
---
apiVersion: nerite.dev/v1alpha1
kind: NeriteTable
metadata:
  name: customers
spec:
  cluster: analytics
  database: shop
  model: Unique
  keys: [customer_id]
  columns:
    - { name: customer_id, type: BIGINT, nullable: false }
    - { name: country, type: VARCHAR(2) }
  colocateWith: by-customer
---
apiVersion: nerite.dev/v1alpha1
kind: NeriteColocationGroup
metadata:
  name: by-customer
spec:
  cluster: analytics
  database: shop
  buckets: 4
  keyTypes: [BIGINT]
