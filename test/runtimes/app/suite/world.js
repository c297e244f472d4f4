// What the checks share. Like them it uses only what every runtime has, and gets the library as an argument,
// since a page without a bundler or an import map can't import it by name.
export const bytes = (text) => new TextEncoder().encode(text);
export const text = (data) => new TextDecoder().decode(data);

export function same(actual, expected) {
  const [got, wanted] = [actual, expected].map((value) => JSON.stringify(value));
  if (got !== wanted) throw new Error(`expected ${wanted} but got ${got}`);
}

/** What `promise` rejects with. */
export const rejection = (promise) =>
  promise.then(
    () => Promise.reject(new Error("expected a rejection")),
    (error) => error,
  );

export async function sha256(parts) {
  const digest = await crypto.subtle.digest("SHA-256", await new Blob(parts).arrayBuffer());
  return Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export const identity = ({ cert, key }) => ({ cert, key });

/** Certificates, and `pair` to make two connections that require each other's. `free` frees all that `pair` made. */
export function createWorld({ library, testing }, openssl) {
  const root = testing.createPki(openssl).root("Root");
  const intermediate = root.intermediate("Intermediate");
  const [site, alice] = [intermediate.leaf("localhost"), intermediate.leaf("alice")];
  const owned = [];

  function connection(contextOptions, options) {
    const context = openssl.createContext({ trust: root.pem, ...contextOptions });
    owned.push(context, context.createConnection(options));
    return owned.at(-1);
  }

  function pair({ client, server, host = "localhost", session } = {}) {
    const verify = { mode: library.SSL_VERIFY_PEER | library.SSL_VERIFY_FAIL_IF_NO_PEER_CERT, ...server?.verify };
    return [
      connection({ role: "client", ...identity(alice), ...client }, { host, session }),
      connection({ role: "server", ...identity(site), ...server, verify }),
    ];
  }

  function free() {
    for (const resource of owned.splice(0)) resource.free();
  }

  const expired = intermediate.leaf("alice", { notAfter: new Date("2020-01-01") });
  return { library, testing, openssl, root, intermediate, site, alice, expired, pair, free };
}

/** Writes on one connection and returns what the other reads. */
export function send(from, to, message) {
  from.write(bytes(message));
  to.receive(from.takeOutgoing());
  return text(to.read());
}
