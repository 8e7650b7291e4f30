"""Creates, loads, reflects and queries, and prints what it saw. Arguments: a driver, and the two ports."""
import contextlib
import json
import sys

import sqlalchemy as sa
from pydoris.doris_client import DorisClient

driver, query_port, http_port = sys.argv[1:]
database = driver.replace("+", "_")
server = f"{driver}://root@127.0.0.1:{query_port}"
with sa.create_engine(server).begin() as connection:
    connection.exec_driver_sql(f"CREATE DATABASE {database}")

engine = sa.create_engine(f"{server}/{database}?charset=utf8mb4")
with engine.begin() as connection:
    connection.exec_driver_sql("CREATE TABLE t (k INT NOT NULL, s VARCHAR(20), n DECIMAL(9,2), d DATE) UNIQUE KEY(k)")
    table = sa.Table("t", sa.MetaData(), autoload_with=connection)
    connection.execute(table.insert(), [{"k": 1, "s": "it's é", "n": 1.5, "d": "2026-02-01"}])

loader = DorisClient("127.0.0.1", http_port, "root", "")
loader.options.set_json_format().set_auto_uuid_label().set_option("strip_outer_array", "true")
with contextlib.redirect_stdout(sys.stderr):
    loader.write(database, "t", json.dumps([{"k": 2, "s": "b"}]))

with engine.connect() as connection:
    rows = [list(row) for row in connection.execute(sa.select(table).order_by(table.c.k))]
seen = {"tables": sa.inspect(engine).get_table_names(), "columns": [column.name for column in table.columns], "rows": rows}
print(json.dumps(seen, default=str))
