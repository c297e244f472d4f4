/** Makes the certificates and CRLs that scenarios describe. Each depends on its description alone, so it is kept. */
import { toHex } from "../../core/bytes.js";
import { apiCall } from "../../core/scope.js";
import { readCrls, readKey } from "../../input/index.js";
import { toPem } from "../../x509/certificate.js";
import { pemToDer } from "../certificates/der.js";
import { createPki, type Issued, type Pki } from "../certificates/index.js";
import { keyToPem, signBytes } from "../certificates/keys.js";
import { encodeOcspResponse } from "../certificates/ocsp.js";
import { damageSigned, type Sign } from "../damage/signed.js";
import type { ReplayInstance } from "../instance.js";
import { parseTime } from "./time.js";
import type { DescribedCertificate, DescribedCrl, DescribedOcspResponse } from "./types.js";

// Far from any time at which a scenario is likely to run, on its own clock or a machine's.
const VALID_FROM = "2000-01-01";
const VALID_UNTIL = "2100-01-01";
const MAX_KEPT = 8000;

export interface Material {
  /** Stands for all that went into it. */
  id: string;
  pem: string;
  /** When it begins and ends, unless it is damaged. */
  dates: Date[] | undefined;
}

export interface MadeCertificate extends Material {
  issued: Issued;
}

/** A certificate ends with its signature, so this needs no parsing. */
const withBadSignature = (der: Uint8Array): Uint8Array => der.with(-1, (der.at(-1) ?? 0) ^ 1);

export class Materials {
  readonly instance: ReplayInstance;
  readonly #pki: Pki;
  readonly #keys = new Map<string, string>();
  readonly #certificates = new Map<string, MadeCertificate>();
  readonly #crls = new Map<string, Material>();

  constructor(instance: ReplayInstance) {
    this.instance = instance;
    this.#pki = createPki(instance.openssl);
  }

  #once<T>(kept: Map<string, T>, id: string, make: () => T): T {
    let made = kept.get(id);
    if (made === undefined) {
      this.instance.restart(id);
      made = make();
    }
    // The one that has gone unused for longest comes first, and makes room.
    kept.delete(id);
    kept.set(id, made);
    if (kept.size > MAX_KEPT) kept.delete(kept.keys().next().value as string);
    return made;
  }

  #signer({ key }: Issued, digest?: string): Sign {
    return (data) =>
      apiCall(this.instance.openssl.runtime, (scope) => signBytes(scope, readKey(scope, "key", key), digest, data));
  }

  certificate(name: string, described: DescribedCertificate, issuer: MadeCertificate | undefined): MadeCertificate {
    const { ca, key: type = "P-256", commonName = name, altNames, digest, extensions, badSignature } = described;
    const notBefore = parseTime(described.notBefore ?? VALID_FROM);
    const notAfter = parseTime(described.notAfter ?? VALID_UNTIL);
    const key = type.includes("-----") ? type : this.#once(this.#keys, `${type} ${name}`, () => this.#pki.key(type));
    const options = { altNames, notBefore, notAfter, digest, extensions };
    const id = JSON.stringify([name, ca, type, commonName, badSignature, options]) + (issuer?.id ?? "");
    const intact = this.#once(this.#certificates, id, () => {
      const { root, selfSigned } = this.#pki;
      const issue = ca ? (issuer?.issued.intermediate ?? root) : (issuer?.issued.leaf ?? selfSigned);
      const issued = issue(commonName, { ...options, key });
      const pem = badSignature ? toPem("CERTIFICATE", withBadSignature(issued.certificate.der)) : issued.pem;
      return { id, issued, pem, dates: [notBefore, notAfter] };
    });
    if (!described.damage?.length) return intact;
    // What it issues comes from the intact one, so the id stays.
    this.instance.restart(id);
    const sign = this.#signer((issuer ?? intact).issued, digest);
    const der = damageSigned(intact.issued.certificate.der, "certificate", described.damage, sign);
    return { ...intact, pem: toPem("CERTIFICATE", badSignature ? withBadSignature(der) : der), dates: undefined };
  }

  /** However it was pasted, an engine gets unencrypted PKCS#8. */
  givenKey(pem: string): string {
    return apiCall(this.instance.openssl.runtime, (scope) => keyToPem(scope, readKey(scope, "key", pem)));
  }

  givenCrls(pem: string): string[] {
    return apiCall(this.instance.openssl.runtime, (scope) =>
      readCrls(scope, "pem", pem).map((crl) => scope.text((bio) => scope.sys.PEM_write_bio_X509_CRL(bio, crl) > 0)),
    );
  }

  crl(described: DescribedCrl, issuer: MadeCertificate, revoked: MadeCertificate[]): Material {
    const thisUpdate = parseTime(described.thisUpdate ?? VALID_FROM);
    const nextUpdate = parseTime(described.nextUpdate ?? VALID_UNTIL);
    const { extensions, damage = [] } = described;
    const id =
      JSON.stringify([thisUpdate, nextUpdate, issuer.id, revoked.map((entry) => entry.id)]) +
      (JSON.stringify(extensions) ?? "");
    const intact = this.#once(this.#crls, id, () => {
      const pem = issuer.issued.crl({
        revoked: revoked.map((entry) => entry.issued),
        thisUpdate,
        nextUpdate,
        extensions,
      });
      return { id, pem, dates: [thisUpdate, nextUpdate] };
    });
    if (damage.length === 0) return intact;
    this.instance.restart(id);
    const der = damageSigned(pemToDer(intact.pem), "crl", damage, this.#signer(issuer.issued));
    return { id, pem: toPem("X509 CRL", der), dates: undefined };
  }

  /** Returns DER in hex. */
  ocspResponse(
    described: DescribedOcspResponse,
    made: Record<"subject" | "issuer" | "signer", MadeCertificate>,
  ): string {
    const { status = "good", thisUpdate = VALID_FROM, nextUpdate = VALID_UNTIL, damage = [] } = described;
    const [subject, issuer, signer] = [made.subject.issued, made.issuer.issued, made.signer.issued];
    const dates = {
      thisUpdate: parseTime(thisUpdate),
      nextUpdate: nextUpdate === null ? undefined : parseTime(nextUpdate),
    };
    const contents = { subject, issuer, signer, status, damage, ...dates };
    this.instance.restart(made.signer.id);
    return apiCall(this.instance.openssl.runtime, (scope) =>
      toHex(encodeOcspResponse(scope, contents, this.#signer(signer))),
    );
  }
}
