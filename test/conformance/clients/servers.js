// Real servers on loopback, each with native TLS, and each demanding the client's certificate. All return their port.
import { once } from "node:events";
import { chmodSync, existsSync, readFileSync, realpathSync } from "node:fs";
import https from "node:https";
import { userInfo } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { succeed } from "../../runtimes/packed.js";
import { after } from "../../support/harness.js";
import { identity, root, serverLeaf } from "../../support/tls.js";
import { condaProgram, debianProgram, freePort, importTool } from "../../support/tools.js";
import { start, temporaryFolder } from "../../support/workspace.js";

function serverFolder(more) {
  const folder = temporaryFolder({ ca: root.pem, ...identity(serverLeaf), ...more });
  chmodSync(join(folder, "key"), 0o600);
  return (name) => join(folder, name);
}

/** PostgreSQL won't run as root. In a user namespace it is another user, who can still read the cache. */
const notAsRoot = (program, args) =>
  process.getuid() === 0 ? ["unshare", ["--map-user=65534", "--map-group=65534", program, ...args]] : [program, args];

export async function startPostgres() {
  const [postgres, port] = [await condaProgram("postgres"), await freePort()];
  const file = serverFolder({ hba: "hostssl all all 127.0.0.1/32 cert\n" });
  const initdb = ["--pgdata", file("data"), "--username=client", "--locale=C", "--no-sync"];
  await succeed(...notAsRoot(join(dirname(realpathSync(postgres)), "initdb"), initdb));
  const settings = {
    ...{ listen_addresses: "127.0.0.1", port, unix_socket_directories: "", hba_file: file("hba"), ssl: "on" },
    ...{ ssl_ca_file: file("ca"), ssl_cert_file: file("cert"), ssl_key_file: file("key") },
  };
  const args = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
  const server = start(...notAsRoot(postgres, ["-D", file("data"), ...args]));
  // If it were killed, it would leave its shared memory behind.
  after(() => server.signalAll("SIGQUIT"));
  await server.printed(/ready to accept connections/);
  return port;
}

export async function startMariaDb() {
  const [mariadbd, port] = [await debianProgram("mariadbd"), await freePort()];
  const share = ["root/usr/share/mysql", "root/usr/share/mariadb", "../share/mariadb", "../share/mysql"]
    .map((path) => join(dirname(mariadbd), path))
    .find((path) => existsSync(join(path, "english")));
  const tables = ["mysql", "mariadb"].map((name) => join(share, `${name}_system_tables.sql`)).find(existsSync);
  const file = serverFolder({ init: "create user client require subject '/CN=client';\n" });
  const common = [
    ...["--no-defaults", `--datadir=${temporaryFolder()}`, `--lc-messages-dir=${share}`],
    ...[`--user=${userInfo().username}`, "--innodb-log-file-size=4M"],
  ];
  const bootstrap = start(mariadbd, [...common, "--bootstrap"], { stdio: "pipe" });
  bootstrap.child.stdin.end(`create database mysql;\nuse mysql;\n${readFileSync(tables, "utf8")}`);
  const { status, stderr } = await bootstrap.ended;
  if (status !== 0) throw new Error(`MariaDB couldn't make its tables:\n${stderr}`);
  await start(mariadbd, [
    ...[...common, "--bind-address=127.0.0.1", `--port=${port}`, `--socket=${file("socket")}`, "--skip-name-resolve"],
    ...[`--init-file=${file("init")}`, ...["ca", "cert", "key"].map((name) => `--ssl-${name}=${file(name)}`)],
  ]).printed(/ready for connections/);
  return port;
}

export async function startRedis() {
  const [redis, port, file] = [await debianProgram("redis-server"), await freePort(), serverFolder()];
  await start(redis, [
    ...["--bind", "127.0.0.1", "--port", "0", "--tls-port", port, "--tls-auth-clients", "yes", "--dir", file(".")],
    ...["--tls-ca-cert-file", file("ca"), "--tls-cert-file", file("cert"), "--tls-key-file", file("key")],
  ]).printed(/Ready to accept connections/);
  return port;
}

/** Answers a request or a WebSocket with the client's name. */
export async function startHttps() {
  const nameOf = ({ socket }) => socket.getPeerCertificate().subject.CN;
  const options = { ...identity(serverLeaf), ca: root.pem, requestCert: true };
  const server = https.createServer(options, (request, response) => response.end(nameOf(request)));
  const { WebSocketServer } = await importTool("ws");
  new WebSocketServer({ server }).on("connection", (socket, request) => socket.send(nameOf(request)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  after(() => server.close().closeAllConnections());
  return server.address().port;
}

export async function startGrpc() {
  const { default: grpc } = await importTool("@grpc/grpc-js");
  const server = new grpc.Server();
  const who = (call, answer) => answer(null, call.getAuthContext().sslPeerCertificate.subject.CN);
  server.register("/Test/Who", who, Buffer.from, String, "unary");
  const pair = { cert_chain: Buffer.from(serverLeaf.cert), private_key: Buffer.from(serverLeaf.key) };
  const credentials = grpc.ServerCredentials.createSsl(Buffer.from(root.pem), [pair], true);
  after(() => server.forceShutdown());
  return promisify(server.bindAsync).call(server, "127.0.0.1:0", credentials);
}
