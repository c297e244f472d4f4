// Node's tests that fail on this library, each with its reason. One that passes must leave the list.
const NEWER = "it expects the runtime's OpenSSL 3.0, and 3.5";

export const KNOWN_FAILURES = {
  "test-tls-alert-handling.js": `${NEWER} calls a record of 0xff bytes a bad record type`,
  "test-tls-psk-circuit.js": `${NEWER} answers a wrong key with the alert decrypt_error`,
  "test-tls-set-ciphers.js": `${NEWER} offers no CCM_8 suite at security level 1`,
  "test-tls-legacy-pfx.js": "it expects a PKCS#12 file with RC2 to be refused, and this library opens it",
  "test-tls-empty-sni-context.js": "it expects the error of a call inside Node, and gets OpenSSL's for no certificate",
  "test-tls-max-send-fragment.js": "it expects a data event for each record",
  "test-tls-disable-renegotiation.js": "it reads the native handle's count of handshakes",
  "test-tls-generic-stream.js": "it reads the native handle's writeQueueSize",
  "test-tls-external-accessor.js": "it reads the pointer to the native SSL_CTX",
  "test-tls-socket-destroy.js": "it calls the private _destroySSL",
};
