// The jobs in which allocations are made to fail, and what counts as surviving that.
import { createPrivateKey, sign } from "node:crypto";
import {
  connectPair,
  initSync,
  OpenSSLError,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_PEER,
  X509_V_ERR_CERT_REVOKED,
} from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";

const mode = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
const SETTINGS = { insecureSeed: "allocation faults", now: () => Date.UTC(2030, 0, 1) };
const MESSAGE = new TextEncoder().encode("hello");

const identity = ({ cert, key }) => ({ cert, key });

/**
 * Both sides' options for each job, or a function that resolves to them. `bad` names the side whose certificate must
 * be refused. A job with `compute` makes no connection, and must come to the same value as without a fault.
 */
function jobsFor(wasm, native) {
  const pki = createPki(initSync({ wasm, ...SETTINGS }));
  const root = pki.root("Root");
  const ca = root.intermediate("CA", { extensions: { nameConstraints: "critical,excluded;DNS:banned.test" } });
  const [server, client, revoked] = [ca.leaf("localhost"), ca.leaf("client"), ca.leaf("revoked")];
  const forged = pki.root("Root").leaf("localhost", { extensions: { authorityKeyIdentifier: null } });
  const rsa = ca.leaf("localhost", { key: "RSA-2048" });
  const encrypted = createPrivateKey(rsa.key).export({
    format: "pem",
    type: "pkcs8",
    cipher: "aes-256-cbc",
    passphrase: "pw",
  });
  const pkcs12 = () =>
    native("pkcs12 -export -legacy -iter 1 -in all -passout pass:pw", { all: server.key + server.cert });
  const crls = [root.crl(), ca.crl({ revoked: [revoked] })];
  const both = (version, changes = {}) => ({
    client: { role: "client", maxVersion: version, trust: root.pem, ...identity(client), ...changes.client },
    server: {
      role: "server",
      trust: root.pem,
      crls,
      verify: { mode, callback: (ok) => ok },
      ...identity(server),
      ...changes.server,
    },
  });
  const load = (options) => ({ phase: "context", ...both("TLSv1.3", { server: options }) });
  const shake = (version, bad, leaf) => ({
    phase: "handshake",
    bad,
    ...both(version, bad && { [bad]: identity(leaf) }),
  });
  // Ed25519 is deterministic, and a signer's answer must not change the number of allocations.
  const edwards = ca.leaf("localhost", { key: "Ed25519" });
  const external = { cert: edwards.cert, key: { sign: async (data) => sign(null, data, edwards.key) } };
  const signing = (version) => ({ phase: "handshake", ...both(version, { client: external, server: external }) });
  return {
    "a key, chain and CRLs": load({}),
    "an encrypted RSA key": load({ cert: rsa.cert, key: encrypted, passphrase: "pw" }),
    "a PKCS#12 file with RC2": async () =>
      load({ cert: undefined, key: undefined, pkcs12: await pkcs12(), passphrase: "pw" }),
    "TLS 1.3": shake("TLSv1.3"),
    "TLS 1.2": shake("TLSv1.2"),
    "a signer among two identities": load({
      cert: undefined,
      key: undefined,
      identities: [identity(server), external],
    }),
    "signers in TLS 1.3": signing("TLSv1.3"),
    "signers in TLS 1.2": signing("TLSv1.2"),
    "a forged server": shake("TLSv1.3", "server", forged),
    "a server of another name": shake("TLSv1.2", "server", ca.leaf("other.test")),
    "a revoked client": shake("TLSv1.3", "client", revoked),
    "a client outside its CA's names": shake("TLSv1.2", "client", ca.leaf("banned.test")),
    "a client with a server's certificate": shake(
      "TLSv1.3",
      "client",
      ca.leaf("client", { extensions: { extendedKeyUsage: "serverAuth" } }),
    ),
    "a revoked client, where the callback forgives all else": {
      ...shake("TLSv1.3", "client", revoked),
      ...both("TLSv1.3", {
        client: identity(revoked),
        server: { verify: { mode, callback: (_, store) => store.error !== X509_V_ERR_CERT_REVOKED } },
      }),
    },
    "verifyChain and the certificates' fields": {
      ...both("TLSv1.3"),
      compute: (openssl) => openssl.verifyChain({ cert: revoked.cert, trust: root.pem, crls, host: "revoked" }),
    },
    "all of it in a new instance": { ...both("TLSv1.3"), phase: "first use" },
  };
}

/** Thrown for an outcome that no failed allocation excuses. */
class Misbehaviour extends Error {}

/** Resolves to whether data went both ways. Throws what either side threw. */
async function converse(contexts, bad, own) {
  const client = own(contexts.client.createConnection({ host: "localhost" }));
  const server = own(contexts.server.createConnection());
  const outcome = await connectPair(client, server);
  const judge = bad && (bad === "client" ? "server" : "client");
  if (judge && outcome[judge].status === "done") throw new Misbehaviour(`the ${judge} accepted a bad certificate`);
  const errors = Object.values(outcome).flatMap(({ error }) => error ?? []);
  if (errors.length > 0) throw errors.find((error) => !isClean(error)) ?? errors[0];
  if (outcome.client.status !== "done" || outcome.server.status !== "done") throw new Misbehaviour("it stalled");
  if (!client.authenticated || !server.authenticated) throw new Misbehaviour("it connected without authentication");
  for (const [from, to] of [
    [client, server],
    [server, client],
  ]) {
    from.write(MESSAGE);
    to.receive(from.takeOutgoing());
    if (String(to.read()) !== String(MESSAGE)) throw new Misbehaviour("the data came out wrong");
  }
}

/** An InputError isn't clean: it would blame a file that is good. */
const isClean = (error) => error instanceof OpenSSLError && error.code !== "ERR_TRAPPED" && error.name !== "InputError";

/** Runs one job with its `nth` allocation failing (0: none). Returns how many it made, and its error, if any. */
async function run(openssl, job, nth, kept) {
  const { shim } = openssl.runtime;
  const owned = [];
  const own = (resource) => owned[owned.push(resource) - 1];
  const context = (side) => own(openssl.createContext(job[side]));
  const start = shim.shim_allocation_count();
  let allocations;
  const stop = () => {
    allocations ??= shim.shim_allocation_count() - start;
    shim.shim_fail_allocation(0);
  };
  let error, value;
  shim.shim_fail_allocation(nth);
  try {
    if (job.compute) value = JSON.stringify(job.compute(openssl));
    else if (job.phase === "context") {
      const server = context("server");
      stop();
      // A context that was made must be whole.
      await converse({ client: kept.client, server }, undefined, own).catch((cause) => {
        throw new Misbehaviour(`the context was made, but fails: ${cause.message}`);
      });
    } else await converse(kept ?? { client: context("client"), server: context("server") }, job.bad, own);
  } catch (thrown) {
    error = thrown;
  }
  if (error?.code === "ERR_TRAPPED") return { error };
  stop();
  for (const resource of owned.reverse()) resource.free();
  return { allocations, error, value };
}

/**
 * `fail(nth)` resolves to "result", "error" or a description of what went wrong. Each call starts from the same
 * memory, so a case is repeatable by its number.
 */
async function prepare(wasm, job) {
  let state;
  async function begin() {
    const openssl = initSync({ wasm, ...SETTINGS });
    if (job.phase === "first use") return { openssl };
    const contexts = () => ({ client: openssl.createContext(job.client), server: openssl.createContext(job.server) });
    // What OpenSSL caches in an instance is a job of its own. What it caches in a context is part of this one.
    const used = contexts();
    await run(openssl, job, 0, used);
    for (const context of Object.values(used)) context.free();
    const kept = contexts();
    return { openssl, kept, memory: openssl.runtime.heap.bytes.slice() };
  }
  async function reset() {
    if (state?.memory && !state.openssl.runtime.boundary.trapped) state.openssl.runtime.heap.bytes.set(state.memory);
    else state = await begin();
    return state;
  }
  const first = await reset();
  const expected = await run(first.openssl, job, 0, first.kept);
  if (Boolean(expected.error) !== Boolean(job.bad) || expected.error instanceof Misbehaviour)
    throw new Error("the job goes wrong without any fault", { cause: expected.error });

  async function fail(nth) {
    const { openssl, kept } = await reset();
    const [handles, failures] = [openssl.memoryUsage().liveHandles, openssl.runtime.failedAllocations()];
    const { error, value } = await run(openssl, job, nth, kept);
    if (error && !isClean(error)) {
      state = undefined;
      return `${error.name}: ${error.message}`;
    }
    if (!error && value !== expected.value) return `a wrong result: ${value}`;
    if (openssl.runtime.failedAllocations() !== failures + 1) return "the allocation was never made";
    if (openssl.memoryUsage().liveHandles !== handles) return "a handle leaked";
    const again = await run(openssl, job, 0, kept);
    if (
      again.error?.code !== expected.error?.code ||
      again.error instanceof Misbehaviour ||
      again.value !== expected.value
    )
      return `the next attempt gave ${again.error?.message}`;
    return error ? "error" : "result";
  }
  return { allocations: expected.allocations, fail };
}

/** By name, a function that resolves to `{ allocations, fail }`. `native` runs an `openssl` command. */
export function allocationCases(wasm, native) {
  return Object.entries(jobsFor(wasm, native)).map(([name, job]) => [
    name,
    async () => prepare(wasm, typeof job === "function" ? await job() : job),
  ]);
}
