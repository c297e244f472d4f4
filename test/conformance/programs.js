// Real programs under `clientEngine` and `serverEngine`: set up well, and with a planted fault.
import assert from "node:assert/strict";
import { join } from "node:path";
import { clientEngine, diff, formatReport, serverEngine, wasmEngine } from "libssl-wasm/testing";
import { test } from "../support/harness.js";
import { debianProgram, WITH_TOOLS } from "../support/tools.js";
import { temporaryFolder } from "../support/workspace.js";

const wasm = await wasmEngine();

/** What a program does with these depends on its version and on the system's policy. */
const POLICY = ["weak-key", "weak-digest", "common-name-only", "wrong-purpose-intermediate"];

/** The names of the cases that it accepts and OpenSSL refuses. It must differ in no other way. */
async function laxIn(engine, count = 0) {
  const skip = POLICY.filter((name) => engine.program.role === "client" || name !== "common-name-only");
  const report = await diff(wasm, engine, { count, skip });
  const named = (...statuses) => report.cases.filter(({ status }) => statuses.includes(status)).map(({ name }) => name);
  assert.deepEqual(named("stricter", "error"), [], formatReport(report));
  assert.ok(report.accepted >= 6);
  return named("laxer");
}

function assertCaught(lax) {
  for (const name of ["expired", "self-signed", "untrusted-root", "bad-signature"]) assert.ok(lax.includes(name), name);
}

const engineOf = (make) => async (program, args) => make(await debianProgram(program), args.split(" "));
const [client, server] = [clientEngine, serverEngine].map(engineOf);

const CURL = "-q -s --cacert {trust} https://{host}:{port}/";
const S_SERVER = "s_server -accept {host}:{port} -cert {cert} -key {key} -CAfile {trust} -Verify 9";

const NGINX = `#!/bin/sh
cd "$(dirname "$0")"
cat > nginx.conf <<END
daemon off; master_process off; pid nginx.pid; events {}
http {
  access_log off;
  ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path .;`).join(" ")}
  server {
    listen $3 ssl; ssl_protocols TLSv1.2 TLSv1.3; ssl_certificate $4; ssl_certificate_key $5;
    ssl_verify_client $2; ssl_verify_depth 9; ssl_client_certificate $6;
    return 200;
  }
}
END
exec "$1" -p . -c nginx.conf -e stderr
`;

async function nginx(mode) {
  const start = join(temporaryFolder({ "start.sh": NGINX }), "start.sh");
  return serverEngine(start, [await debianProgram("nginx"), mode, "{host}:{port}", "{cert}", "{key}", "{trust}"]);
}

const TESTS = {
  async "curl agrees, with CRLs and a client certificate"() {
    assert.deepEqual(await laxIn(await client("curl", `${CURL} --crlfile {crls} --cert {cert} --key {key}`), 10), []);
  },
  async "curl -k is caught"() {
    assertCaught(await laxIn(await client("curl", `${CURL} -k`)));
  },
  async "s_client without -verify_hostname accepts each wrong host, and nothing else"() {
    const lax = await laxIn(
      await client("openssl", "s_client -connect {host}:{port} -CAfile {trust} -verify_return_error"),
    );
    assert.deepEqual([lax.length, lax.filter((name) => !/^wrong-(host|ip)/.test(name))], [6, []]);
  },
  async "gnutls-cli agrees"() {
    assert.deepEqual(await laxIn(await client("gnutls-cli", "--x509cafile {trust} --port {port} {host}")), []);
  },
  async "s_server agrees, though it never says a word"() {
    assert.deepEqual(await laxIn(await server("openssl", `${S_SERVER} -verify_return_error`)), []);
  },
  async "s_server without -verify_return_error is caught"() {
    assertCaught(await laxIn(await server("openssl", `${S_SERVER} -www`)));
  },
  async "nginx agrees, though it refuses with an error page"() {
    assert.deepEqual(await laxIn(await nginx("on")), []);
  },
  async "nginx with optional_no_ca is caught"() {
    const lax = await laxIn(await nginx("optional_no_ca"));
    for (const name of ["self-signed", "untrusted-root", "no-certificate"]) assert.ok(lax.includes(name), name);
  },
};

for (const [name, body] of Object.entries(TESTS)) test(name, body, WITH_TOOLS);

test.run();
