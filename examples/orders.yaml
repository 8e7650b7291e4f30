apiVersion: nerite.dev/v1alpha1
kind: NeriteTable
metadata:
  name: orders
spec:
  cluster: analytics
  database: demo
  comment: One row for each order
  keys: [ordered_on, order_id]
  columns:
    - { name: ordered_on, type: DATE, nullable: false }
    - { name: order_id, type: BIGINT, nullable: false }
    - { name: customer_id, type: INT, nullable: false }
    - { name: category, type: VARCHAR(16) }
    - { name: status, type: VARCHAR(16), default: new }
    - { name: total, type: "DECIMAL(12,2)", nullable: false }
  partitioning:
    type: Range
    columns: [ordered_on]
    partitions:
      - { name: until_2024, lessThan: "2025-01-01" }
      - { name: from_2025, lessThan: MAXVALUE }
  distribution: { columns: [customer_id], buckets: 2 }
