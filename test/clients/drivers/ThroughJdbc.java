import java.math.BigDecimal;
import java.sql.*;

/** Creates, loads, lists and queries, and prints what it saw. Arguments: a URL, and a new database's name. */
class ThroughJdbc {
  public static void main(String[] args) throws SQLException {
    try (Connection connection = DriverManager.getConnection(args[0], "root", "")) {
      connection.createStatement().execute("CREATE DATABASE " + args[1]);
      connection.setCatalog(args[1]);
      connection.createStatement().execute("CREATE TABLE t (k BIGINT, s VARCHAR(20), n DECIMAL(9,2), d DATETIME(3))");
      PreparedStatement insert = connection.prepareStatement("INSERT INTO t VALUES (?, ?, ?, ?)");
      for (int k = 1; k <= 3; k++) {
        insert.setLong(1, k);
        insert.setString(2, "it's " + k);
        insert.setBigDecimal(3, new BigDecimal("1.25"));
        insert.setTimestamp(4, Timestamp.valueOf("2026-02-01 03:04:05.678"));
        insert.addBatch();
      }
      insert.executeBatch();

      DatabaseMetaData metadata = connection.getMetaData();
      print(metadata.getTables(args[1], null, "%", new String[] {"TABLE"}), "TABLE_NAME");
      print(metadata.getColumns(args[1], null, "t", "%"), "COLUMN_NAME", "TYPE_NAME");
      PreparedStatement select = connection.prepareStatement("SELECT * FROM t WHERE k > ?");
      select.setInt(1, 2);
      print(select.executeQuery(), "k", "s", "n", "d");
    }
  }

  static void print(ResultSet rows, String... columns) throws SQLException {
    while (rows.next()) for (String column : columns) System.out.print(rows.getObject(column) + "|");
    System.out.println();
  }
}
