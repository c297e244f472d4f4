import postgres from "postgres";

export default async function ask({ host, port, ca, cert, key, verify }) {
  const sql = postgres({ host, port, user: "client", database: "postgres", ssl: { ca, cert, key, verify } });
  const rows = await sql`select client_dn from pg_stat_ssl where pid = pg_backend_pid()`.finally(() => sql.end());
  return rows[0].client_dn;
}
