// Makes keys inside a new SoftHSM2 token, enrols them, and logs in with each to a node:tls server on loopback.
import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import tls from "node:tls";
import init from "libssl-wasm";
import { connect } from "libssl-wasm/node";
import { createPki } from "libssl-wasm/testing";
import { debianProgram } from "../../test/tools/get.js";
import { ecdsaSigner, openToken, rsaSigner } from "./token.js";

function fail(message) {
  console.error(message);
  process.exit(1);
}

const tool = await debianProgram("pkcs11-tool").catch((error) => fail(error.message));
// The first is beside a pkcs11-tool that was fetched into the cache.
const prefixes = [join(dirname(tool), "root/usr/lib"), "/usr/lib", "/usr/lib64", "/usr/local/lib", "/opt/homebrew/lib"];
const module =
  process.env.SOFTHSM2_MODULE ?? prefixes.map((lib) => join(lib, "softhsm/libsofthsm2.so")).find(existsSync);
if (!module) fail("can't find libsofthsm2.so: install SoftHSM2, or name the file in SOFTHSM2_MODULE");

// The token lives in a folder of its own, so that no token of yours is touched.
const folder = mkdtempSync(join(tmpdir(), "softhsm-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));
const env = { ...process.env, SOFTHSM2_CONF: join(folder, "softhsm2.conf") };
writeFileSync(env.SOFTHSM2_CONF, `directories.tokendir = ${folder}\n`);
const [label, pin] = ["example", randomUUID()];
const setUp = ["--init-token", "--label", label, "--so-pin", "env:PIN", "--init-pin", "--pin", "env:PIN"];
execFileSync(tool, ["--module", module, ...setUp], { env: { ...env, PIN: pin }, stdio: "pipe" });
const token = openToken({ tool, module, label, pin, env });

const openssl = await init();
const ca = createPki(openssl).root("Example Root");
const { cert, key } = ca.leaf("127.0.0.1");
const server = tls.createServer({ cert, key, ca: ca.pem, requestCert: true }, (socket) =>
  socket.once("data", () =>
    socket.end(`Hello, ${socket.getPeerCertificate().subject.CN}, over ${socket.getProtocol()}`),
  ),
);
await once(server.listen(0, "127.0.0.1"), "listening");

async function logIn(identity, maxVersion) {
  const socket = connect({ host: "127.0.0.1", port: server.address().port, ca: ca.pem, maxVersion, ...identity });
  socket.write("hello");
  return text(socket);
}

for (const [name, id, type, signerFor] of [
  ["alice", "01", "EC:prime256v1", ecdsaSigner],
  ["bob", "02", "rsa:2048", rsaSigner],
]) {
  const made = await token(["--keypairgen", "--key-type", type, "--id", id, "--usage-sign"]);
  console.log(`${name}'s key, ${type}: ${/Access: +(.*)/.exec(made)?.[1]}`);
  const [key, publicKey] = [signerFor(token, id), await token(["--read-object", "--type", "pubkey", "--id", id])];
  const request = await openssl.createCertificateRequest({ key, publicKey, subject: { CN: name } });
  const { cert } = ca.certify(request, name);
  for (const version of ["TLSv1.3", "TLSv1.2"]) console.log(`  ${await logIn({ cert, key }, version)}`);

  const locked = signerFor(openToken({ tool, module, label, pin: "wrong", env }), id);
  await logIn({ cert, key: locked }).catch(({ message }) => console.log(`  a wrong PIN: ${/CKR_\w+/.exec(message)}`));
}
server.close();
