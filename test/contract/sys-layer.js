// Contexts and connections made of plain `sys` calls, in the facade's shape, so that one test can run on both layers.
// They add none of the facade's defaults or guards.
import * as c from "libssl-wasm/sys";
import { files, openssl } from "../support/harness.js";
import { text } from "../support/tls.js";

const { sys } = openssl;
const connectionIndex = sys.SSL_get_ex_new_index(0, "connection", null, null, null);

function file(contents) {
  const path = `file-${files.size}.pem`;
  files.set(path, contents);
  return path;
}

function takeQueue() {
  const queue = [];
  for (let code = sys.ERR_get_error(); code; code = sys.ERR_get_error())
    queue.push({ reason: sys.ERR_reason_error_string(code) });
  return queue;
}

function check(result) {
  if (result !== 1) throw Object.assign(new Error("a sys call failed"), { queue: takeQueue() });
}

const named = (x509) =>
  x509 ? { commonName: sys.X509_NAME_get_text_by_NID(sys.X509_get_subject_name(x509), c.NID_commonName) } : undefined;

function view(store) {
  const ssl = sys.X509_STORE_CTX_get_ex_data(store, sys.SSL_get_ex_data_X509_STORE_CTX_idx());
  return {
    depth: sys.X509_STORE_CTX_get_error_depth(store),
    certificate: named(sys.X509_STORE_CTX_get_current_cert(store)),
    connection: sys.SSL_get_ex_data(ssl, connectionIndex),
    get error() {
      return sys.X509_STORE_CTX_get_error(store);
    },
    set error(value) {
      sys.X509_STORE_CTX_set_error(store, value);
    },
    retry: () => sys.SSL_set_retry_verify(ssl),
  };
}

const toC = (callback) => (callback ? (ok, store) => Number(callback(ok === 1, view(store))) : null);

class SysConnection {
  #network;
  #incoming = [];
  #plaintext = "";
  #alerts = {};
  #failure;
  #established = false;

  constructor(ctx, role, { host, session } = {}) {
    const [inner, network] = [{ value: null }, { value: null }];
    this.ssl = sys.SSL_new(ctx);
    check(sys.BIO_new_bio_pair(inner, 1 << 18, network, 1 << 18));
    this.#network = network.value;
    sys.SSL_set_bio(this.ssl, inner.value, inner.value);
    sys.SSL_set_ex_data(this.ssl, connectionIndex, this);
    (role === "client" ? sys.SSL_set_connect_state : sys.SSL_set_accept_state)(this.ssl);
    sys.SSL_set_info_callback(this.ssl, (_, where, value) => {
      if (where & c.SSL_CB_ALERT) this.#alerts[where & c.SSL_CB_READ ? "alertReceived" : "alertSent"] = value & 0xff;
    });
    if (host) check(sys.SSL_set1_host(this.ssl, host));
    if (session) {
      const decoded = sys.d2i_SSL_SESSION(null, session);
      check(sys.SSL_set_session(this.ssl, decoded));
      sys.SSL_SESSION_free(decoded);
    }
  }

  receive(ciphertext) {
    if (ciphertext.length > 0) this.#incoming.push(ciphertext);
  }

  takeOutgoing() {
    const ciphertext = new Uint8Array(sys.BIO_ctrl_pending(this.#network));
    sys.BIO_read(this.#network, ciphertext);
    return ciphertext;
  }

  handshake() {
    try {
      if (!this.#failure) return this.#advance();
    } catch (error) {
      this.#failure = error;
    }
    throw this.#failure;
  }

  #advance() {
    for (const chunk of this.#incoming.splice(0)) sys.BIO_write(this.#network, chunk);
    const buffer = new Uint8Array(16384);
    this.#established ||= sys.SSL_is_init_finished(this.ssl) === 1;
    const wasDone = this.#established;
    const result = wasDone ? sys.SSL_read(this.ssl, buffer) : sys.SSL_do_handshake(this.ssl);
    if (wasDone && result > 0) this.#plaintext += text(buffer.subarray(0, result));
    const error = sys.SSL_get_error(this.ssl, result);
    if (error === c.SSL_ERROR_WANT_RETRY_VERIFY) return "want-retry-verify";
    if (error === c.SSL_ERROR_NONE || error === c.SSL_ERROR_WANT_READ)
      return sys.SSL_is_init_finished(this.ssl) ? "done" : "want-read";
    throw Object.assign(new Error(`SSL_get_error: ${error}`), this.#alerts, { queue: takeQueue() });
  }

  write(plaintext) {
    sys.SSL_write(this.ssl, plaintext);
  }

  read() {
    this.handshake();
    const plaintext = new TextEncoder().encode(this.#plaintext);
    this.#plaintext = "";
    return plaintext;
  }

  setVerify = (mode, callback) => sys.SSL_set_verify(this.ssl, mode, toC(callback));
  setVerifyDepth = (depth) => sys.SSL_set_verify_depth(this.ssl, depth);
  requestClientCertificate = () => check(sys.SSL_verify_client_post_handshake(this.ssl));
  renegotiate = () => check(sys.SSL_renegotiate(this.ssl));

  get verifyMode() {
    return sys.SSL_get_verify_mode(this.ssl);
  }
  get verifyDepth() {
    return sys.SSL_get_verify_depth(this.ssl);
  }
  get verifyResult() {
    return sys.SSL_get_verify_result(this.ssl);
  }
  get peerCertificate() {
    return named(sys.SSL_get0_peer_certificate(this.ssl));
  }
  get resumed() {
    return sys.SSL_session_reused(this.ssl) === 1;
  }
  get session() {
    return sys.i2d_SSL_SESSION(sys.SSL_get_session(this.ssl));
  }

  free() {
    sys.SSL_free(this.ssl);
    sys.BIO_free(this.#network);
  }
}

function configure(ctx, config) {
  const conf = sys.SSL_CONF_CTX_new();
  sys.SSL_CONF_CTX_set_flags(conf, c.SSL_CONF_FLAG_FILE | c.SSL_CONF_FLAG_CLIENT | c.SSL_CONF_FLAG_SERVER);
  sys.SSL_CONF_CTX_set_ssl_ctx(conf, ctx);
  for (const [command, value] of Object.entries(config)) if (value) check(sys.SSL_CONF_cmd(conf, command, value) - 1);
  sys.SSL_CONF_CTX_free(conf);
}

function createContext({ role, cert, key, trust, verify = {}, ...options }) {
  const ctx = sys.SSL_CTX_new(role === "client" ? sys.TLS_client_method() : sys.TLS_server_method());
  if (verify.mode !== undefined) sys.SSL_CTX_set_verify(ctx, verify.mode, toC(verify.callback));
  configure(ctx, { MaxProtocol: options.maxVersion, CipherString: options.ciphers, ...options.config });
  if (cert) check(sys.SSL_CTX_use_certificate_chain_file(ctx, file(cert)));
  if (key) check(sys.SSL_CTX_use_PrivateKey_file(ctx, file(key), c.SSL_FILETYPE_PEM));
  if (trust?.length) check(sys.SSL_CTX_load_verify_locations(ctx, file(trust), null));
  if (options.clientCAs) sys.SSL_CTX_set_client_CA_list(ctx, sys.SSL_load_client_CA_file(file(options.clientCAs)));
  if (verify.depth !== undefined) sys.SSL_CTX_set_verify_depth(ctx, verify.depth);
  if (verify.replaceProcedure) {
    const procedure = (store) => Number(verify.replaceProcedure(view(store), () => sys.X509_verify_cert(store) === 1));
    sys.SSL_CTX_set_cert_verify_callback(ctx, procedure, null);
  }
  if (options.postHandshakeAuth) sys.SSL_CTX_set_post_handshake_auth(ctx, 1);
  if (options.onMessage) {
    sys.SSL_CTX_set_msg_callback(ctx, (sent, version, contentType, bytes) =>
      options.onMessage({ direction: sent ? "sent" : "received", version, contentType, bytes }),
    );
  }
  return {
    ctx,
    createConnection: (connection) => new SysConnection(ctx, role, connection),
    setVerify: (mode, callback) => sys.SSL_CTX_set_verify(ctx, mode, toC(callback)),
    setVerifyDepth: (depth) => sys.SSL_CTX_set_verify_depth(ctx, depth),
    get verifyMode() {
      return sys.SSL_CTX_get_verify_mode(ctx);
    },
    get verifyDepth() {
      return sys.SSL_CTX_get_verify_depth(ctx);
    },
    free: () => sys.SSL_CTX_free(ctx),
  };
}

export const sysLayer = { createContext };
