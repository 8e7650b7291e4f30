"""Makes a table with a vector index through doris-vector-search, and prints what its searches find."""

import json
import sys

import pymysql
from doris_vector_search import AuthOptions, DorisVectorClient, IndexOptions, LoadOptions

load_format, query_port, http_port = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
database = f"vectors_{load_format}"
pymysql.connect(host="127.0.0.1", port=query_port, user="root").cursor().execute(f"CREATE DATABASE {database}")

auth = AuthOptions(host="127.0.0.1", query_port=query_port, http_port=http_port, user="root", password="")
loading = LoadOptions(format=load_format)
client = DorisVectorClient(database, auth_options=auth, load_options=loading)


def item(number):
    return {"id": number, "name": f"item {number}", "embedding": [float(number), 0.5, 1.0]}


def ids(search):
    return [row["id"] for row in search.select(["id"]).to_list()]


client.create_table("items", [item(number) for number in range(200)], load_options=loading)
table = client.open_table("items")
seen = {
    "columns": [name for name, _ in table.schema()],
    "nearest": table.search([7.25, 0.5, 1.0], include_distance=True).limit(2).to_list(),
    "filtered": ids(table.search([7.25, 0.5, 1.0]).where("id >= 20").limit(2)),
}
table.add([item(1000)], load_options=loading)
seen["added"] = ids(table.search([999.0, 0.5, 1.0]).distance_range(upper_bound=2.0))
table.drop_index()
table.add_index(IndexOptions(dim=3))
seen["rebuilt"] = ids(table.search([999.0, 0.5, 1.0]).limit(1))
client.drop_table("items")
print(json.dumps(seen))
