import tls from "node:tls";
import mysql from "mysql2/promise";

export default async function ask({ host, port, ca, cert, key, verify }) {
  tls.DEFAULT_VERIFY = verify;
  const ssl = { ca, cert, key, verifyIdentity: true };
  const connection = await mysql.createConnection({ host, port, user: "client", ssl });
  const [rows] = await connection.query("select current_user() as name");
  await connection.end();
  return rows[0].name;
}
