import type { Runtime } from "../../bindings/runtime.js";
import type { Ptr } from "../../bindings/types.js";
import { withinBudget } from "../core/allocation.js";
import { sha256, toHex } from "../core/bytes.js";
import { InputError } from "../core/errors.js";
import { apiCall, type Scope, scoped } from "../core/scope.js";
import * as fields from "./fields.js";

const ROOM_PER_BYTE = 16;

export function toPem(label: string, der: Uint8Array): string {
  const base64 = btoa(Array.from(der, (byte) => String.fromCharCode(byte)).join(""));
  return `-----BEGIN ${label}-----\n${base64.replace(/.{1,64}/g, "$&\n")}-----END ${label}-----\n`;
}

/** An X.509 certificate. It is an immutable value: there is nothing to free, and any instance accepts it. */
export class Certificate {
  /** RFC 2253, with UTF-8 kept. */
  readonly subject: string;
  /** RFC 2253, with UTF-8 kept. */
  readonly issuer: string;
  /** The subject's last common name, unescaped. */
  readonly commonName: string | undefined;
  /** Upper-case hex, as `openssl x509 -serial` prints it. */
  readonly serialNumber: string;
  /** Whether the basic constraints say CA:TRUE. */
  readonly isCA: boolean;
  /** Of the DER, in lower-case hex. */
  readonly sha256: string;
  /** Of the DER SubjectPublicKeyInfo, in lower-case hex. */
  readonly publicKeySha256: string;
  readonly #runtime: Runtime;
  readonly #withTrustSettings: Uint8Array;
  readonly #der: Uint8Array;
  readonly #notBefore: number;
  readonly #notAfter: number;
  readonly #altNames: fields.AltName[];
  readonly #issuerUrls: string[];
  readonly #extensions: Map<string, fields.Extension>;

  private constructor(scope: Scope, x509: Ptr<"X509">, der: Uint8Array) {
    const { sys } = scope;
    this.#runtime = scope.runtime;
    this.#der = der;
    const withTrustSettings = scope.must(sys.i2d_X509_AUX(x509));
    this.#withTrustSettings = withTrustSettings.length > this.#der.length ? withTrustSettings : this.#der;
    this.subject = fields.nameText(scope, sys.X509_get_subject_name(x509));
    this.issuer = fields.nameText(scope, sys.X509_get_issuer_name(x509));
    this.commonName = fields.commonName(scope, x509);
    this.serialNumber = fields.serialNumber(scope, x509);
    this.isCA = fields.isCA(scope, x509);
    this.sha256 = toHex(sha256(scope, this.#der));
    this.publicKeySha256 = toHex(sha256(scope, scope.must(sys.i2d_X509_PUBKEY(sys.X509_get_X509_PUBKEY(x509)))));
    this.#notBefore = fields.timeOf(scope, sys.X509_get0_notBefore(x509));
    this.#notAfter = fields.timeOf(scope, sys.X509_get0_notAfter(x509));
    this.#altNames = fields.altNames(scope, x509);
    this.#issuerUrls = fields.issuerUrls(scope, x509);
    this.#extensions = fields.extensions(scope, x509);
    sys.ERR_clear_error();
    Object.freeze(this);
  }

  /** @internal */
  static read(runtime: Runtime, x509: Ptr<"X509">): Certificate {
    // Its fields are copied several times over, so a certificate that is merely large gets room in proportion.
    return scoped(runtime, (scope) => {
      const der = scope.must(scope.sys.i2d_X509(x509));
      return withinBudget(runtime, der.length * ROOM_PER_BYTE, () => new Certificate(scope, x509, der));
    });
  }

  /**
   * The DER followed by a TRUSTED CERTIFICATE's settings, for `d2i_X509_AUX`: a distrusted root stays distrusted.
   * @internal
   */
  get encoding(): Uint8Array {
    return this.#withTrustSettings;
  }

  get der(): Uint8Array {
    return this.#der.slice();
  }

  get pem(): string {
    return toPem("CERTIFICATE", this.#der);
  }

  /**
   * Unlike `pem`, it keeps what `openssl x509 -addreject` and `-addtrust` have put after the certificate.
   * @internal
   */
  get pemWithTrustSettings(): string {
    return this.#withTrustSettings === this.#der ? this.pem : toPem("TRUSTED CERTIFICATE", this.#withTrustSettings);
  }

  get notBefore(): Date {
    return new Date(this.#notBefore);
  }

  get notAfter(): Date {
    return new Date(this.#notAfter);
  }

  get subjectAltNames(): fields.AltName[] {
    return this.#altNames.map((name) => ({ ...name }));
  }

  /** Where the issuer's certificate is published: the "CA Issuers" of the authority information access. */
  get issuerUrls(): string[] {
    return [...this.#issuerUrls];
  }

  /** The extension with this dotted OID, such as `2.5.29.17`. */
  extension(oid: string): fields.Extension | undefined {
    if (typeof oid !== "string" || !/^\d+(\.\d+)+$/.test(oid))
      throw new InputError("oid", "must be dotted, such as 2.5.29.17");
    const found = this.#extensions.get(oid);
    return found && { critical: found.critical, value: found.value.slice() };
  }

  /** `X509_print`. Unlike the other members, it needs the instance that read the certificate not to have crashed. */
  toText(): string {
    return apiCall(this.#runtime, (scope) => {
      const x509 = decodeX509(scope, this.encoding);
      return scope.text((bio) => scope.sys.X509_print(bio, x509) > 0);
    });
  }

  toJSON(): Record<string, unknown> {
    const { notBefore, notAfter, subjectAltNames, issuerUrls, pem } = this;
    return { ...(this as object), notBefore, notAfter, subjectAltNames, issuerUrls, pem };
  }
}

/** For DER that OpenSSL itself wrote. */
export function decodeX509(scope: Scope, der: Uint8Array): Ptr<"X509"> {
  return scope.own(scope.sys.d2i_X509_AUX(null, der), scope.sys.X509_free);
}

/** A certificate kept as DER until somebody looks at it: reading all the fields would slow every handshake. */
export class LazyCertificate {
  #certificate: Certificate | undefined;

  constructor(
    private readonly runtime: Runtime,
    readonly der: Uint8Array,
  ) {}

  /** `x509` saves parsing it again, for a caller that knows the original to be alive. */
  get(x509?: Ptr<"X509">): Certificate {
    this.#certificate ??= apiCall(this.runtime, (scope) =>
      Certificate.read(this.runtime, x509 ?? decodeX509(scope, this.der)),
    );
    return this.#certificate;
  }
}

export const certificatesOf = (chain: readonly LazyCertificate[]): Certificate[] => chain.map((lazy) => lazy.get());
