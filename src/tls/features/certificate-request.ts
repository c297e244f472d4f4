/** What a server's certificate request says, and whether it may come after the handshake. */
import { SSL_VERIFY_NONE } from "../../../bindings/generated/constants.js";
import { InputError } from "../../core/errors.js";
import { aBoolean, anything } from "../../core/options.js";
import { type Input, readCertificates } from "../../input/index.js";
import { NO_LATER_REQUESTS } from "../engine/driver.js";
import { option, type Setup } from "../engine/settings.js";

/** A request has 65,535 bytes for its extensions, of which the signature algorithms take a few. */
const MAX_NAME_BYTES = 65_400;

function nameIssuers(input: Input, { scope, sys, ctx, guardMode, checksPeer }: Setup, name: string): void {
  const issuers = readCertificates(scope, name, input);
  let bytes = 0;
  for (const issuer of issuers) {
    scope.must(sys.SSL_CTX_add_client_CA(ctx, issuer));
    bytes += 2 + scope.must(scope.runtime.shim.i2d_X509_NAME(sys.X509_get_subject_name(issuer))).length;
    checksPeer();
  }
  if (bytes <= MAX_NAME_BYTES) return;
  const problem = `names ${issuers.length} issuers in ${bytes} bytes, but a certificate request holds ${MAX_NAME_BYTES}`;
  guardMode((mode) => {
    if (mode !== SSL_VERIFY_NONE) throw new InputError(name, `${problem}: give fewer as clientCAs, or [] to name none`);
  });
}

export const requestOptions = {
  /** A client offers TLS 1.3 post-handshake authentication only with `true`. A server may ask unless it is `false`. */
  postHandshakeAuth: option<boolean>({
    check: aBoolean,
    apply(allowed, { sys, ctx, role, keep }) {
      if (role === "client") sys.SSL_CTX_set_post_handshake_auth(ctx, Number(allowed));
      else keep(NO_LATER_REQUESTS, !allowed);
    },
  }),
  /** Server: the issuers to name in its certificate request. */
  clientCAs: option<Input>({ check: anything, role: "server", apply: nameIssuers }),
};
