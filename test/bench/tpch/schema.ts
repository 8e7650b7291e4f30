// The TPC-H tables. Both engines get the same columns and types, and the rows in the order that dbgen gives.

import { type Table, table } from '../duel/workload.ts';

const MONEY = 'DECIMAL(15,2)';

export const TABLES: readonly Table[] = [
  table('region', 1, 'r_regionkey INT, r_name VARCHAR(25), r_comment VARCHAR(152)'),
  table('nation', 1, 'n_nationkey INT, n_name VARCHAR(25), n_regionkey INT, n_comment VARCHAR(152)'),
  table(
    'supplier',
    1,
    `s_suppkey INT, s_name VARCHAR(25), s_address VARCHAR(40), s_nationkey INT, s_phone VARCHAR(15),
     s_acctbal ${MONEY}, s_comment VARCHAR(101)`,
  ),
  table(
    'customer',
    4,
    `c_custkey INT, c_name VARCHAR(25), c_address VARCHAR(40), c_nationkey INT, c_phone VARCHAR(15),
     c_acctbal ${MONEY}, c_mktsegment VARCHAR(10), c_comment VARCHAR(117)`,
  ),
  table(
    'part',
    4,
    `p_partkey INT, p_name VARCHAR(55), p_mfgr VARCHAR(25), p_brand VARCHAR(10), p_type VARCHAR(25), p_size INT,
     p_container VARCHAR(10), p_retailprice ${MONEY}, p_comment VARCHAR(23)`,
  ),
  table(
    'partsupp',
    4,
    `ps_partkey INT, ps_suppkey INT, ps_availqty INT, ps_supplycost ${MONEY}, ps_comment VARCHAR(199)`,
  ),
  table(
    'orders',
    4,
    `o_orderkey BIGINT, o_custkey INT, o_orderstatus VARCHAR(1), o_totalprice ${MONEY}, o_orderdate DATE,
     o_orderpriority VARCHAR(15), o_clerk VARCHAR(15), o_shippriority INT, o_comment VARCHAR(79)`,
  ),
  table(
    'lineitem',
    4,
    `l_orderkey BIGINT, l_partkey INT, l_suppkey INT, l_linenumber INT, l_quantity ${MONEY}, l_extendedprice ${MONEY},
     l_discount ${MONEY}, l_tax ${MONEY}, l_returnflag VARCHAR(1), l_linestatus VARCHAR(1), l_shipdate DATE,
     l_commitdate DATE, l_receiptdate DATE, l_shipinstruct VARCHAR(25), l_shipmode VARCHAR(10), l_comment VARCHAR(44)`,
  ),
];
