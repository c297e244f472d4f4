// The matrix's rows: a shrunk scenario for each kind of difference that the survey has found.
// `field` is what is compared, by default the client's verdict. `alsoShowsAs` has other kinds with the same cause.

/** A client that trusts `root`, and a server that sends `localhost`. */
function chain(certificates, { client, server, ...rest } = {}) {
  return {
    version: 1,
    certificates: { root: {}, localhost: { issuer: "root" }, ...certificates },
    ...rest,
    client: { trust: ["root"], ...client },
    server: { cert: "localhost", ...server },
  };
}

const leaf = (fields, rest) => chain({ localhost: { issuer: "root", ...fields } }, rest);
const root = (fields, rest) => chain({ root: fields }, rest);
const intermediate = (fields, rest) => chain({ ca: { issuer: "root", ...fields }, localhost: { issuer: "ca" } }, rest);
const crl = (fields) => ({ crls: { list: { issuer: "root", ...fields } }, client: { crls: ["list"] } });

const WEAK = { server: { ciphers: "DEFAULT:@SECLEVEL=0" } };
const STRICT = { client: { verify: { flags: ["X509_V_FLAG_X509_STRICT"] } } };
const DHE_FIRST = { maxVersion: "TLSv1.2", ciphers: "kDHE:kECDHE:!aNULL:!PSK:!SRP" };
const UNKNOWN_EXTENSION = { extensions: { "1.3.6.1.4.1.32473.1": "critical,DER:05:00" } };

export const ROWS = [
  { title: "A trusted intermediate without its root", scenario: intermediate({}, { client: { trust: ["ca"] } }) },
  {
    title: "A trusted leaf without its issuer",
    scenario: leaf({}, { client: { trust: ["localhost"] } }),
    alsoShowsAs: ["verdict: error 19"],
  },
  { title: "An expired root", scenario: root({ notAfter: "2010-01-01" }) },
  { title: "A root that is not yet valid", scenario: root({ notBefore: "2090-01-01" }) },
  { title: "A root without basic constraints", scenario: root({ extensions: { basicConstraints: null } }) },
  { title: "A root with an unknown critical extension", scenario: root(UNKNOWN_EXTENSION) },
  {
    title: "A chain longer than the root's path length",
    scenario: chain({
      root: { extensions: { basicConstraints: "critical,CA:TRUE,pathlen:0" } },
      ca: { issuer: "root" },
      localhost: { issuer: "ca" },
    }),
  },
  { title: "A root for client certificates only", scenario: root({ extensions: { extendedKeyUsage: "clientAuth" } }) },
  {
    title: "An intermediate for client certificates only",
    scenario: intermediate({ extensions: { extendedKeyUsage: "clientAuth" } }),
  },
  {
    title: "A name outside the root's name constraints",
    scenario: root({ extensions: { nameConstraints: "critical,permitted;DNS:example.com" } }),
    alsoShowsAs: ["verdict: error 48"],
  },
  {
    title: "A name within critical name constraints",
    scenario: intermediate({ extensions: { nameConstraints: "critical,permitted;DNS:localhost" } }),
  },
  { title: "A host in the common name alone", scenario: leaf({ altNames: [] }) },
  { title: "A leaf with an RSA-1024 key", scenario: leaf({ key: "RSA-1024" }, WEAK) },
  { title: "A root with an RSA-1024 key", scenario: root({ key: "RSA-1024" }) },
  { title: "A leaf signed with SHA-1", scenario: leaf({ digest: "SHA1" }) },
  { title: "A leaf signed with ML-DSA", scenario: root({ key: "ML-DSA-65" }) },
  { title: "An expired CRL", scenario: chain({}, crl({ nextUpdate: "2010-01-01" })) },
  { title: "A CRL that is not yet valid", scenario: chain({}, crl({ thisUpdate: "2090-01-01" })) },
  { title: "No CRL from the leaf's issuer", scenario: intermediate({}, crl({})) },
  {
    title: "A CRL from an issuer that may not sign CRLs",
    scenario: root({ extensions: { keyUsage: "critical,keyCertSign" } }, crl({})),
  },
  { title: "A root that its own CRL revokes", scenario: chain({}, crl({ revoked: ["root"] })) },
  {
    title: "Basic constraints that aren't critical, under strict checks",
    scenario: root({ extensions: { basicConstraints: "CA:TRUE" } }, STRICT),
    alsoShowsAs: ["callbacks.error: 89 against 92", "callbacks.depth: 1 against 0"],
  },
  {
    title: "A server with only the group SecP256r1MLKEM768",
    scenario: chain({}, { server: { groups: "SecP256r1MLKEM768" } }),
  },
  {
    title: "The group for DHE in TLS 1.2",
    field: "server.group",
    scenario: leaf({ key: "RSA-2048" }, { client: DHE_FIRST }),
  },
  {
    title: "The cipher when the client prefers DHE and the server lists only curves",
    field: "client.cipher",
    scenario: leaf({ key: "RSA-2048" }, { client: DHE_FIRST, server: { groups: "P-256" } }),
    alsoShowsAs: ['messages.type: "ServerKeyExchange" against "CertificateRequest"'],
  },
  { title: "The words for an alert", field: "server.reason", scenario: leaf({ notAfter: "2010-01-01" }) },
];
