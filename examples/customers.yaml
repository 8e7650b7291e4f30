apiVersion: nerite.dev/v1alpha1
kind: NeriteTable
metadata:
  name: customers
spec:
  cluster: analytics
  database: demo
  keys: [customer_id]
  columns:
    - { name: customer_id, type: INT, nullable: false }
    - { name: name, type: VARCHAR(64), nullable: false }
    - { name: country, type: VARCHAR(32) }
  distribution: { columns: [customer_id], buckets: 1 }
