/** Whom a client expects: the host that the certificate must have, and the name that is sent. */
import { SSL_VERIFY_NONE } from "../../../bindings/generated/constants.js";
import { toUtf8 } from "../../../bindings/heap.js";
import type { Ptr } from "../../../bindings/types.js";
import { InputError } from "../../core/errors.js";
import type { Scope } from "../../core/scope.js";
import { type Host, isHost, matchesHost, parseHost, requireHost } from "../../x509/host.js";
import type { ClientOptions } from "../engine/side.js";

export class Target {
  readonly servername: string | undefined;
  /** Stands for the host and the name in a saved session. */
  readonly label: string;
  /** `undefined` is possible only under SSL_VERIFY_NONE. */
  readonly #check: Host | "waived" | undefined;

  /** A `host` that is only sent needn't be a host name. */
  constructor({ host: given, dangerouslySkipHostCheck, servername }: ClientOptions) {
    const onlySent = given !== undefined && dangerouslySkipHostCheck && !isHost(given);
    const host = given === undefined || onlySent ? undefined : parseHost(given);
    const usual = host?.isIp ? undefined : host?.name;
    this.servername = servername ?? (onlySent ? given : usual);
    this.label = this.servername === usual ? (host?.name ?? "") : JSON.stringify([host?.name, this.servername]);
    this.#check = dangerouslySkipHostCheck ? "waived" : host;
    const { length } = toUtf8(this.servername ?? "-");
    if (length < 1 || length > 255) {
      const name = servername === undefined ? "host" : "servername";
      throw new InputError(name, `is sent as SNI, which takes 1 to 255 bytes, not ${length}`);
    }
  }

  checkMode(mode: number): void {
    if (this.#check !== undefined || mode === SSL_VERIFY_NONE) return;
    const advice = "give the server's name, or dangerouslySkipHostCheck";
    throw new InputError("host", `is missing, so a certificate for any host would pass: ${advice}`);
  }

  applyTo(scope: Scope, ssl: Ptr<"SSL">): void {
    if (typeof this.#check === "object") requireHost(scope, scope.sys.SSL_get0_param(ssl), this.#check);
    if (this.servername) scope.must(scope.sys.SSL_set_tlsext_host_name(ssl, this.servername));
  }

  /** A replaced procedure may have skipped OpenSSL's own, and with it the host check. */
  isSettled(scope: Scope, leaf: Ptr<"X509"> | null, builtInAccepted: boolean, flags: number | undefined): boolean {
    const host = this.#check;
    return typeof host === "object" ? builtInAccepted || matchesHost(scope, leaf, host, flags) : host === "waived";
  }
}
