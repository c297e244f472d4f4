/**
 * Walks a PKCS#12 file. `PKCS12_parse` won't do: it passes over a second key, CRLs and safes that it doesn't know, and
 * runs whatever key derivation the file asks for.
 */
import type { Ptr } from "../../bindings/types.js";
import { decryptPkcs8, keyFromPkcs8, type Spelling, spellingsOf, unlock } from "./encrypted.js";
import type { Place } from "./place.js";
import type { Item, Reading } from "./reading.js";

type Bags = Ptr<"STACK_OF(PKCS12_SAFEBAG)">;

export function readPkcs12(reading: Reading, place: Place, p12: Ptr<"PKCS12">): void {
  const { scope, sys, shim } = reading;
  let spellings = spellingsOf(reading.passphrase);
  const paired = new Set<Item>();

  function whole<T>(part: T | null): T {
    if (part === null) throw reading.damaged(place, "OpenSSL can't read a part of this PKCS#12 file");
    return part;
  }

  const own = (bags: Bags | null): Bags => scope.own(whole(bags), shim.shim_free_bags);

  function itemsOfBag(bag: Ptr<"PKCS12_SAFEBAG"> | null): Item[] {
    switch (sys.OBJ_nid2sn(shim.PKCS12_SAFEBAG_get_nid(bag))) {
      case "certBag": {
        const x509 = scope.own(whole(shim.PKCS12_SAFEBAG_get1_cert(bag)), sys.X509_free);
        const item: Item = { kind: "certificate", x509 };
        if (shim.PKCS12_SAFEBAG_get0_attr(bag, sys.OBJ_txt2nid("localKeyID"))) paired.add(item);
        return [item];
      }
      case "crlBag":
        return [{ kind: "crl", crl: scope.own(whole(shim.PKCS12_SAFEBAG_get1_crl(bag)), sys.X509_CRL_free) }];
      case "keyBag":
        return [{ kind: "key", open: () => keyFromPkcs8(reading, place, shim.PKCS12_SAFEBAG_get0_p8inf(bag)) }];
      case "pkcs8ShroudedKeyBag": {
        const encrypted = whole(shim.PKCS12_SAFEBAG_get0_pkcs8(bag));
        reading.charge(place, shim.shim_key_cost(encrypted));
        return [{ kind: "key", open: () => decryptPkcs8(reading, place, encrypted, spellings) }];
      }
      case "safeContentsBag":
        return itemsOf(whole(shim.PKCS12_SAFEBAG_get0_safes(bag)));
      case "secretBag":
        return [{ kind: "other", name: "a secret key", cure: "export the certificate and its private key" }];
      default:
        throw reading.damaged(place, "this PKCS#12 file has an entry of no known kind");
    }
  }

  let bagCount = 0;
  function itemsOf(bags: Bags): Item[] {
    const length = shim.sk_PKCS12_SAFEBAG_num(bags);
    bagCount += length;
    reading.expect(bagCount);
    return Array.from({ length }, (_, index) => itemsOfBag(shim.sk_PKCS12_SAFEBAG_value(bags, index))).flat();
  }

  /** Charges at once and decrypts later, so that a file past the limit is refused before any of the work. */
  function prepare(safe: Ptr<"PKCS7"> | null): () => Item[] {
    if (shim.PKCS7_type_is_data(safe)) {
      const items = itemsOf(own(shim.PKCS12_unpack_p7data(safe)));
      return () => items;
    }
    reading.charge(place, shim.shim_safe_cost(safe));
    const decrypt = (spelling: Spelling): Bags | null =>
      reading.withOldCiphers(() => shim.PKCS12_unpack_p7encdata(safe, spelling, -1));
    return () => itemsOf(own(unlock(reading, place, spellings, decrypt)));
  }

  reading.charge(place, shim.shim_mac_cost(p12));
  const safes = scope.own(whole(shim.PKCS12_unpack_authsafes(p12)), shim.shim_free_safes);
  const length = shim.sk_PKCS7_num(safes);
  reading.expect(length);
  const prepared = Array.from({ length }, (_, index) => prepare(shim.sk_PKCS7_value(safes, index)));
  if (shim.PKCS12_mac_present(p12)) {
    const all = spellings;
    // The MAC's spelling goes first. The others stay, since PBES2 takes the bytes as they are where the MAC may not.
    spellings = unlock(reading, place, all, (spelling) =>
      reading.withOldCiphers(() => shim.PKCS12_verify_mac(p12, spelling, spelling === null ? 0 : -1))
        ? [...new Set([spelling, ...all])]
        : null,
    );
  }
  // Windows writes the CAs first. The certificate that is marked as the key's is the leaf.
  const items = prepared.flatMap((open) => open());
  for (const item of items.sort((a, b) => Number(paired.has(b)) - Number(paired.has(a)))) reading.add(item);
}
