export const DEMO_QUERIES = [
  {
    question: 'What sells?',
    sql: `SELECT category, count(*) AS orders, sum(total) AS revenue
FROM orders GROUP BY category ORDER BY revenue DESC`,
  },
  {
    question: 'Where did the buyers of 2025 live?',
    sql: `SELECT country, count(DISTINCT customer_id) AS buyers, round(avg(total), 2) AS average_order
FROM orders JOIN customers USING (customer_id)
WHERE ordered_on >= '2025-01-01' AND status <> 'returned'
GROUP BY country ORDER BY buyers DESC, country LIMIT 5`,
  },
  {
    question: 'How did revenue add up over that year?',
    sql: `SELECT quarter(ordered_on) AS quarter, sum(total) AS revenue,
       sum(sum(total)) OVER (ORDER BY quarter(ordered_on)) AS so_far
FROM orders WHERE ordered_on >= '2025-01-01' GROUP BY 1 ORDER BY 1`,
  },
] as const;
