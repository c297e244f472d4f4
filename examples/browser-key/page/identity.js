// A client identity whose private key no script can read, kept in IndexedDB.

async function inStore(mode, use) {
  const opening = indexedDB.open("identity");
  opening.onupgradeneeded = () => opening.result.createObjectStore("identity");
  const database = await new Promise((resolve, reject) => {
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  });
  const transaction = database.transaction("identity", mode);
  const request = use(transaction.objectStore("identity"));
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  }).finally(() => database.close());
}

/** Resolves to `{ cert, key }`, or to undefined if there is none. */
export const loadIdentity = () => inStore("readonly", (store) => store.get("own"));
export const forgetIdentity = () => inStore("readwrite", (store) => store.delete("own"));

/** Makes a key, and has the CA at `url` certify it. IndexedDB stores a CryptoKey without revealing it. */
export async function enrol(openssl, url, name) {
  const algorithm = { name: "ECDSA", namedCurve: "P-256" };
  const { privateKey: key, publicKey } = await crypto.subtle.generateKey(algorithm, false, ["sign"]);
  const request = await openssl.createCertificateRequest({ key, publicKey, subject: { CN: name } });

  const headers = { "Content-Type": "application/json" };
  const response = await fetch(url, { method: "POST", headers, body: JSON.stringify({ name, request }) });
  const cert = await response.text();
  if (!response.ok) throw new Error(`the CA refuses: ${cert}`);
  await inStore("readwrite", (store) => store.put({ cert, key }, "own"));
}
