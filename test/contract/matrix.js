// Runs a row of the verification contract on `sys` and on the facade, under TLS 1.2 and 1.3.
// The expected values are those of native OpenSSL 3.5.
import { SSL3_RT_HANDSHAKE } from "libssl-wasm";
import { openssl, test } from "../support/harness.js";
import { clientContext, connect, pair, serverContext, VERSIONS } from "../support/tls.js";
import { sysLayer } from "./sys-layer.js";

export const LAYERS = { sys: sysLayer, facade: openssl };

export function row(name, body, { versions = VERSIONS, layers = Object.keys(LAYERS) } = {}) {
  for (const layer of layers) {
    for (const version of versions) {
      const instance = LAYERS[layer];
      test(`${name} (${layer}, ${version})`, () =>
        body({
          layer,
          version,
          pair: (options) => pair({ version, instance, ...options }),
          connect: (options) => connect({ version, instance, ...options }),
          clientContext: (options) => clientContext({ maxVersion: version, ...options }, instance),
          serverContext: (options) => serverContext({ maxVersion: version, ...options }, instance),
        }));
    }
  }
}

export const TLS12 = { versions: ["TLSv1.2"] };
export const TLS13 = { versions: ["TLSv1.3"] };

/** A callback that notes each call as "(preverify_ok,depth,error)" in its `calls`. */
export function recorder(decide = (ok) => ok) {
  const callback = (ok, store) => {
    callback.calls += `${callback.calls && " "}(${Number(ok)},${store.depth},${store.error})`;
    return decide(ok, store);
  };
  callback.calls = "";
  return callback;
}

export const GOOD_CALLS = "(1,2,0) (1,1,0) (1,0,0)";

/** An `onMessage` that counts, in its `count`, the handshake messages of one type that go in one direction. */
export function counter(direction, type) {
  const onMessage = (message) => {
    if (message.direction === direction && message.contentType === SSL3_RT_HANDSHAKE && message.bytes[0] === type)
      onMessage.count++;
  };
  onMessage.count = 0;
  return onMessage;
}
