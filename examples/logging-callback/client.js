// A client on `sys`, and the BIO pair that stands where a C program has a socket and SSL_set_fd.
import { SSL_ERROR_WANT_READ, SSL_ERROR_WANT_WRITE, SSL_FILETYPE_PEM, SSL_VERIFY_PEER } from "libssl-wasm/sys";

/** A new `SSL` for localhost that shows NAME.pem, or no certificate if there is no name. */
export function newClient(sys, name) {
  const ctx = sys.SSL_CTX_new(sys.TLS_client_method());
  sys.SSL_CTX_set_verify(ctx, SSL_VERIFY_PEER, null);
  let loaded = sys.SSL_CTX_load_verify_locations(ctx, "ca.pem", null);
  if (name) {
    loaded &&= sys.SSL_CTX_use_certificate_chain_file(ctx, `${name}.pem`);
    loaded &&= sys.SSL_CTX_use_PrivateKey_file(ctx, `${name}.key`, SSL_FILETYPE_PEM);
  }
  const ssl = loaded ? sys.SSL_new(ctx) : null;
  // The SSL holds a reference of its own.
  sys.SSL_CTX_free(ctx);
  if (!ssl) throw new Error(`the client: ${sys.ERR_error_string(sys.ERR_get_error(), null)}`);
  sys.SSL_set1_host(ssl, "localhost");
  return ssl;
}

/** Joins two `SSL`s and lets them take turns. Returns whether the server accepted. */
export function shakeHands(sys, client, server) {
  const [clientEnd, serverEnd] = [{ value: null }, { value: null }];
  sys.BIO_new_bio_pair(clientEnd, 0, serverEnd, 0);
  sys.SSL_set_bio(client, clientEnd.value, clientEnd.value);
  sys.SSL_set_bio(server, serverEnd.value, serverEnd.value);

  function step(ssl, call) {
    const result = call(ssl);
    if (result === 1) return "done";
    const error = sys.SSL_get_error(ssl, result);
    sys.ERR_clear_error();
    return error === SSL_ERROR_WANT_READ || error === SSL_ERROR_WANT_WRITE ? "waiting" : "failed";
  }

  for (;;) {
    if (step(client, sys.SSL_connect) === "failed") return false;
    const state = step(server, sys.SSL_accept);
    if (state !== "waiting") return state === "done";
  }
}
