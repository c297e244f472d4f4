import pg from "pg";

export default async function ask({ host, port, ca, cert, key, verify }) {
  const client = new pg.Client({ host, port, user: "client", database: "postgres", ssl: { ca, cert, key, verify } });
  await client.connect();
  const { rows } = await client.query("select client_dn from pg_stat_ssl where pid = pg_backend_pid()");
  await client.end();
  return rows[0].client_dn;
}
