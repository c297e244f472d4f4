/** The imports behind the trampolines of native/callbacks.c. */
import type { Boundary } from "./boundary.js";
import { kindOf } from "./errors.js";
import type { Generated, Shim } from "./generated/api.js";
import {
  SSL_AD_INTERNAL_ERROR,
  SSL_CLIENT_HELLO_ERROR,
  SSL_TLSEXT_ERR_ALERT_FATAL,
  SSL_TLSEXT_ERR_OK,
  SSL_VERIFY_PEER,
  X509_V_ERR_APPLICATION_VERIFICATION,
  X509_V_OK,
} from "./generated/constants.js";
import { toUtf8 } from "./heap.js";
import { wordIn } from "./marshal.js";
import type { Owners } from "./owners.js";
import type { Callbacks, Ptr, Ref, Slot } from "./types.js";

type Ssl = Ptr<"SSL">;
type Store = Ptr<"X509_STORE_CTX">;

function integerFrom(slot: Slot, result: unknown): number {
  if (typeof result === "boolean" || (typeof result === "number" && result === (result | 0))) return Number(result);
  throw new TypeError(`the ${slot} callback must return an integer, as in C, but returned ${kindOf(result)}`);
}

/** Where `name`'s length byte stands in a list of length-prefixed names. */
function offsetInList(list: Uint8Array, name: Uint8Array | null): number {
  for (let at = 0; name && at < list.length; at += 1 + (list[at] ?? 0)) {
    if (list[at] === name.length && name.every((byte, index) => byte === list[at + 1 + index])) return at;
  }
  throw new TypeError("the ALPN callback must select one of the protocols that the client offered");
}

export function callbackImports(
  boundary: Boundary,
  owners: Owners,
  c: Generated,
  shim: Shim,
): WebAssembly.ModuleImports {
  /** The callback that OpenSSL means: the object's own, else its context's, else that of the context that made it. */
  function lookUp<S extends Slot>(slot: S, address: number): [Callbacks[S], unknown] {
    let owner = owners.find(address);
    if (owner?.origin && !owner.callbacks[slot]) {
      const current = owners.find(c.SSL_get_SSL_CTX(address as Ssl));
      owner = current?.callbacks[slot] ? current : owners.find(owner.origin);
    }
    const callback = owner?.callbacks[slot];
    if (!callback) throw new TypeError(`OpenSSL called a ${slot} callback that is no longer set`);
    return [callback as Callbacks[S], owner?.args[slot]];
  }

  function decide<S extends Slot>(
    slot: S,
    owner: number,
    call: (...found: [Callbacks[S], unknown]) => unknown,
  ): number {
    return integerFrom(slot, call(...lookUp(slot, owner)));
  }

  /** A client under SSL_VERIFY_NONE ignores a refusal, but it must not ignore a callback that broke. */
  function refuse(store: Store): number {
    const outermost = c.X509_STORE_CTX_get0_parent_ctx(store) ?? store;
    const ssl = shim.X509_STORE_CTX_get_ex_data(outermost, shim.SSL_get_ex_data_X509_STORE_CTX_idx()) as Ssl | null;
    const owner = owners.find(ssl);
    if (owner) c.SSL_set_verify(ssl, c.SSL_get_verify_mode(ssl) | SSL_VERIFY_PEER, owner.callbacks.verify ?? null);
    if (c.X509_STORE_CTX_get_error(store) === X509_V_OK) {
      c.X509_STORE_CTX_set_error(store, X509_V_ERR_APPLICATION_VERIFICATION);
    }
    return 0;
  }

  function withAlert(slot: "clientHello" | "servername", failure: number): (ssl: Ssl, address: number) => number {
    return (ssl, address) => {
      const alert = { value: boundary.heap.data.getInt32(address, true) };
      return boundary.shield(
        () => {
          const verdict = decide(slot, ssl, (callback, arg) => callback(ssl, alert, arg));
          boundary.heap.data.setInt32(address, wordIn(alert, "int", "alert"), true);
          return verdict;
        },
        () => {
          boundary.heap.data.setInt32(address, SSL_AD_INTERNAL_ERROR, true);
          return failure;
        },
      );
    };
  }

  function observe<S extends Slot>(slot: S, ssl: Ssl, call: (...found: [Callbacks[S], unknown]) => void): void {
    boundary.shield(
      () => call(...lookUp(slot, ssl)),
      () => undefined,
    );
  }

  function chooseClientCertificate(ssl: Ssl, certAddress: number, keyAddress: number): number {
    const cert: Ref<Ptr<"X509"> | null> = { value: null };
    const key: Ref<Ptr<"EVP_PKEY"> | null> = { value: null };
    const verdict = decide("clientCert", ssl, (callback) => callback(ssl, cert, key));
    boundary.heap.data.setUint32(certAddress, wordIn(cert, "pointer", "cert"), true);
    boundary.heap.data.setUint32(keyAddress, wordIn(key, "pointer", "key"), true);
    return verdict;
  }

  function selectProtocol(ssl: Ssl, list: number, length: number, offsetAddress: number): number {
    const selected: Ref<Uint8Array | null> = { value: null };
    const verdict = decide("alpnSelect", ssl, (callback, arg) =>
      callback(ssl, selected, boundary.heap.copy(list, length), arg),
    );
    if (verdict === SSL_TLSEXT_ERR_OK) {
      boundary.heap.data.setInt32(offsetAddress, offsetInList(boundary.heap.view(list, length), selected.value), true);
    }
    return verdict;
  }

  /** As in C, without a callback the user data is the password. */
  function askPassword(owner: number, address: number, size: number, writing: number): number {
    const { callbacks, args } = owners.of(owner);
    const buffer = new Uint8Array(size);
    let length = -1;
    if (callbacks.password) length = integerFrom("password", callbacks.password(buffer, writing, args.password));
    else if (typeof args.password === "string") {
      const password = toUtf8(args.password);
      length = password.length;
      buffer.set(password.subarray(0, size));
      password.fill(0);
    } else if (args.password !== null && args.password !== undefined) {
      throw new TypeError(`without a password callback the user data must be a string, not ${kindOf(args.password)}`);
    }
    boundary.heap.bytes.set(buffer, address);
    buffer.fill(0);
    return Math.min(length, size);
  }

  return {
    created: (address: number) => void owners.created(address),
    released: (address: number) => owners.released(address),
    verify: (owner: number, ok: number, store: Store) =>
      boundary.shield(
        () => (boundary.faulted ? refuse(store) : decide("verify", owner, (callback) => callback(ok, store))),
        () => refuse(store),
      ),
    cert_verify: (ssl: Ssl, store: Store) =>
      boundary.shield(
        () => decide("certVerify", ssl, (callback, arg) => callback(store, arg)),
        () => refuse(store),
      ),
    // This callback has no way to fail: 0 would go on without a certificate. -1 stops the handshake where it is.
    client_cert: (ssl: Ssl, cert: number, key: number) =>
      boundary.shield(
        () => chooseClientCertificate(ssl, cert, key),
        () => -1,
      ),
    cert: (ssl: Ssl) =>
      boundary.shield(
        () => decide("cert", ssl, (callback, arg) => callback(ssl, arg)),
        () => 0,
      ),
    client_hello: withAlert("clientHello", SSL_CLIENT_HELLO_ERROR),
    servername: withAlert("servername", SSL_TLSEXT_ERR_ALERT_FATAL),
    alpn_select: (ssl: Ssl, list: number, length: number, offset: number) =>
      boundary.shield(
        () => selectProtocol(ssl, list, length, offset),
        () => SSL_TLSEXT_ERR_ALERT_FATAL,
      ),
    password: (owner: number, address: number, size: number, writing: number) =>
      boundary.shield(
        () => askPassword(owner, address, size, writing),
        () => -1,
      ),
    info: (ssl: Ssl, where: number, value: number) => observe("info", ssl, (callback) => callback(ssl, where, value)),
    keylog: (ssl: Ssl, line: number) => observe("keylog", ssl, (callback) => callback(ssl, boundary.heap.string(line))),
    message: (ssl: Ssl, sent: number, version: number, type: number, bytes: number, length: number) =>
      observe("message", ssl, (callback, arg) =>
        callback(sent, version, type, boundary.heap.copy(bytes, length), ssl, arg),
      ),
  };
}
