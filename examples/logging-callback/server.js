// A server that logs what verification finds, written on `sys` the way it would be written in C.
// It asks for a client certificate but doesn't insist on one.
import {
  SSL_FILETYPE_PEM,
  SSL_OP_NO_TICKET,
  SSL_SESS_CACHE_OFF,
  SSL_VERIFY_CLIENT_ONCE,
  SSL_VERIFY_PEER,
  X509_V_ERR_CERT_CHAIN_TOO_LONG,
  X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT,
  X509_V_OK,
} from "libssl-wasm/sys";

/** Loads ca.pem, server.pem and server.key from the files that were handed to `init`. */
export function startServer(sys, log) {
  const settingsIndex = sys.SSL_get_ex_new_index(0, null, null, null, null);

  function verifyCallback(ok, store) {
    // One callback serves every connection, so it finds its way from the store to this one's settings.
    const ssl = sys.X509_STORE_CTX_get_ex_data(store, sys.SSL_get_ex_data_X509_STORE_CTX_idx());
    const { verbose, depthLimit, alwaysContinue } = sys.SSL_get_ex_data(ssl, settingsIndex);

    const depth = sys.X509_STORE_CTX_get_error_depth(store);
    if (depth > depthLimit) {
      sys.X509_STORE_CTX_set_error(store, X509_V_ERR_CERT_CHAIN_TOO_LONG);
      ok = 0;
    }

    // X509_NAME_oneline escapes control characters, so a name can't forge a line of the log.
    const cert = sys.X509_STORE_CTX_get_current_cert(store);
    const subject = sys.X509_NAME_oneline(sys.X509_get_subject_name(cert));
    if (!ok) {
      const error = sys.X509_STORE_CTX_get_error(store);
      log(`depth ${depth}, ${subject}: error ${error}, ${sys.X509_verify_cert_error_string(error)}`);
      if (error === X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT) {
        log(`  its issuer is ${sys.X509_NAME_oneline(sys.X509_get_issuer_name(cert))}`);
      }
    } else if (verbose) {
      log(`depth ${depth}, ${subject}: ok`);
    }
    return alwaysContinue ? 1 : ok;
  }

  function fail(what) {
    const reason = sys.ERR_error_string(sys.ERR_get_error(), null);
    sys.ERR_clear_error();
    throw new Error(`${what}: ${reason}`);
  }

  const ctx = sys.SSL_CTX_new(sys.TLS_server_method()) ?? fail("SSL_CTX_new");
  try {
    if (!sys.SSL_CTX_load_verify_locations(ctx, "ca.pem", null)) fail("ca.pem");
    if (!sys.SSL_CTX_use_certificate_chain_file(ctx, "server.pem")) fail("server.pem");
    if (!sys.SSL_CTX_use_PrivateKey_file(ctx, "server.key", SSL_FILETYPE_PEM)) fail("server.key");
    if (!sys.SSL_CTX_check_private_key(ctx)) fail("server.key");
  } catch (error) {
    sys.SSL_CTX_free(ctx);
    throw error;
  }
  sys.SSL_CTX_set_verify(ctx, SSL_VERIFY_PEER | SSL_VERIFY_CLIENT_ONCE, verifyCallback);
  // A resumed session skips the callback, and with it the settings of the connection that resumes it.
  sys.SSL_CTX_set_session_cache_mode(ctx, SSL_SESS_CACHE_OFF);
  sys.SSL_CTX_set_options(ctx, SSL_OP_NO_TICKET);

  return {
    /** A new `SSL`. `depthLimit` is the highest depth allowed: the leaf's is 0, and the root counts. */
    newConnection(settings) {
      const ssl = sys.SSL_new(ctx) ?? fail("SSL_new");
      sys.SSL_set_ex_data(ssl, settingsIndex, settings);
      // One more than the limit, so that the callback gets to see the certificate that is one too many.
      sys.SSL_set_verify_depth(ssl, settings.depthLimit + 1);
      return ssl;
    },

    /** Call it once SSL_accept has returned 1. The result alone won't do: it is also 0 without a certificate. */
    isAuthenticated(ssl) {
      const peer = sys.SSL_get_peer_certificate(ssl);
      const authenticated = peer !== null && sys.SSL_get_verify_result(ssl) === X509_V_OK;
      sys.X509_free(peer);
      return authenticated;
    },

    stop: () => sys.SSL_CTX_free(ctx),
  };
}
