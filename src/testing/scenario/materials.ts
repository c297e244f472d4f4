/** Makes the certificates and CRLs that scenarios describe. Each depends on its description alone, so it is kept. */
import { apiCall } from "../../core/scope.js";
import { readCrls, readKey } from "../../input/index.js";
import { createPki, type Issued, type Pki } from "../certificates/index.js";
import { keyToPem } from "../certificates/keys.js";
import type { ReplayInstance } from "../instance.js";
import { parseTime } from "./time.js";
import type { DescribedCertificate, DescribedCrl } from "./types.js";

// Far from any time at which a scenario is likely to run, on its own clock or a machine's.
const VALID_FROM = "2000-01-01";
const VALID_UNTIL = "2100-01-01";
const MAX_KEPT = 8000;

export interface Material {
  /** Stands for all that went into it. */
  id: string;
  pem: string;
  /** When it begins and ends. */
  dates: Date[];
}

export interface MadeCertificate extends Material {
  issued: Issued;
}

/** A certificate ends with its signature, so this needs no parsing. */
function withBadSignature({ certificate }: Issued): Uint8Array {
  const { der } = certificate;
  return der.with(-1, (der.at(-1) ?? 0) ^ 1);
}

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
    if (kept.size > MAX_KEPT) kept.clear();
    const known = kept.get(id);
    if (known !== undefined) return known;
    this.instance.restart(id);
    const made = make();
    kept.set(id, made);
    return made;
  }

  certificate(name: string, described: DescribedCertificate, issuer: MadeCertificate | undefined): MadeCertificate {
    const { ca, key: type = "P-256", commonName = name, altNames, digest, extensions, badSignature } = described;
    const notBefore = parseTime(described.notBefore ?? VALID_FROM);
    const notAfter = parseTime(described.notAfter ?? VALID_UNTIL);
    const key = type.includes("-----") ? type : this.#once(this.#keys, `${type} ${name}`, () => this.#pki.key(type));
    const options = { altNames, notBefore, notAfter, digest, extensions };
    const id = JSON.stringify([name, ca, type, commonName, badSignature, options]) + (issuer?.id ?? "");
    return this.#once(this.#certificates, id, () => {
      const { root, selfSigned } = this.#pki;
      const issue = ca ? (issuer?.issued.intermediate ?? root) : (issuer?.issued.leaf ?? selfSigned);
      const issued = issue(commonName, { ...options, key });
      const [spoiled] = badSignature ? this.instance.openssl.parseCertificates(withBadSignature(issued)) : [];
      return { id, issued, pem: spoiled?.pem ?? issued.pem, dates: [notBefore, notAfter] };
    });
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
    const id = JSON.stringify([thisUpdate, nextUpdate, issuer.id, revoked.map((entry) => entry.id)]);
    return this.#once(this.#crls, id, () => {
      const pem = issuer.issued.crl({ revoked: revoked.map((entry) => entry.issued), thisUpdate, nextUpdate });
      return { id, pem, dates: [thisUpdate, nextUpdate] };
    });
  }
}
