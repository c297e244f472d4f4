// Counts what really happened in the scenarios that agreed, since agreement on early failures would prove little.
const ROLES = ["client", "server"];

/** What the claim of bit-exactness names. Each must have happened on a connection that worked. */
export const REQUIRED = [
  ...["RSA", "P-256", "P-384", "Ed25519", "ML-DSA"].flatMap((key) => ROLES.map((role) => `${role} key ${key}`)),
  ...["x25519", "secp256r1", "X25519MLKEM768"].map((group) => `group ${group}`),
  ...["TLSv1.2", "TLSv1.3"].flatMap((version) => [`${version} handshake`, `${version} mutual`, `${version} resumed`]),
  "post-handshake authentication",
  "renegotiation",
  "HelloRetryRequest",
  "data",
  "close_notify",
  "refused by the client",
  "refused by the server",
];

function keyOf(scenario, role) {
  if (scenario[role].otherIdentities) return "of several";
  const [leaf] = [scenario[role].cert].flat();
  return (scenario.certificates[leaf].key ?? "P-256").replace(/^(RSA|ML-DSA)-.*/, "$1");
}

function* eventsOf(scenario, { do: name, client, server, messages }) {
  const sent = (from, type) => messages.some((message) => message.from === from && message.type === type);
  if (client.alertSent) yield "refused by the client";
  if (server.alertSent) yield "refused by the server";
  if (client.verdict !== "ok" || server.verdict !== "ok") return;

  const clientSigned = sent("client", "CertificateVerify");
  yield `cipher ${client.cipher}`;
  if (client.group) yield `group ${client.group}`;
  if (sent("server", "Certificate")) yield* [`${client.protocol} handshake`, `server key ${keyOf(scenario, "server")}`];
  if (clientSigned) yield* [`${client.protocol} mutual`, `client key ${keyOf(scenario, "client")}`];
  // With a key, TLS 1.3 says that it has resumed.
  if (scenario.client.psk && (client.resumed || client.cipher.includes("PSK"))) yield "pre-shared key";
  else if (client.resumed) yield `${client.protocol} resumed`;
  if (sent("server", "Certificate") && scenario.server.otherIdentities) yield "several identities";
  if (sent("server", "Certificate") && scenario.server.ocspResponse && client.verifyResult === 0) yield "good staple";
  if (ROLES.some((role) => sent(role, "KeyUpdate"))) yield "key update";
  if (name === "requestCertificate" && clientSigned) yield "post-handshake authentication";
  if (name === "renegotiate" && sent("server", "Finished")) yield "renegotiation";
  if (sent("server", "HelloRetryRequest")) yield "HelloRetryRequest";
  if (client.received || server.received) yield "data";
  if (client.peerClosed || server.peerClosed) yield "close_notify";
}

/** What the proof must also have met, with the generator's words "features" and "damage". */
export const REQUIRED_EXTRAS = [
  ...["pre-shared key", "good staple", "key update", "several identities"],
  ...["certificate", "CRL", "OCSP response", "message"].flatMap((what) =>
    ["accepted", "refused"].map((verdict) => `damaged ${what}, ${verdict}`),
  ),
];

function damageIn({ certificates, crls = {}, server, steps = [] }) {
  const parts = {
    certificate: Object.values(certificates),
    CRL: Object.values(crls),
    "OCSP response": [server.ocspResponse ?? {}],
    message: steps,
  };
  // An extreme number in an extension needs no change after the signing.
  const isDamaged = ({ damage, extensions = {} }) =>
    damage || Object.entries(extensions).some(([name, value]) => /^[a-z]/.test(name) && value?.includes("DER:"));
  return Object.keys(parts).filter((what) => parts[what].some(isDamaged));
}

export class Coverage {
  /** For each event, the number of scenarios that had it. */
  counts = {};
  records = 0;
  bytes = 0;

  /** For `onResult`. */
  add({ status, scenario, traces }) {
    if (status !== "agreed") return;
    const { steps } = traces[0];
    const sides = steps.flatMap((step) => ROLES.map((role) => step[role]));
    const verdict = sides.some((side) => ["failed", "waiting"].includes(side.verdict)) ? "refused" : "accepted";
    const errors = sides.flatMap(({ verifyResult, callbacks }) => [
      verifyResult,
      ...callbacks.map(({ error }) => error),
    ]);
    const events = [
      verdict,
      ...steps.flatMap((step) => [...eventsOf(scenario, step)]),
      ...damageIn(scenario).map((what) => `damaged ${what}, ${verdict}`),
      ...errors.filter(Boolean).map((error) => `verify error ${error}`),
      ...sides.flatMap(({ alertSent }) => (alertSent ? `alert ${alertSent}` : [])),
      ...sides.flatMap(({ reason }) => (reason ? `reason ${reason}` : [])),
    ];
    for (const event of new Set(events)) this.count(event);
    for (const { hex } of steps.flatMap((step) => step.wire)) {
      this.records++;
      this.bytes += hex.length / 2;
    }
  }

  /** Takes in what another thread, or an earlier run, counted. */
  merge({ counts, records, bytes }) {
    for (const [event, count] of Object.entries(counts)) this.count(event, count);
    this.records += records;
    this.bytes += bytes;
  }

  count(event, more = 1) {
    this.counts[event] = (this.counts[event] ?? 0) + more;
  }

  lacking(events) {
    return events.filter((event) => !this.counts[event]);
  }

  get missing() {
    return this.lacking(REQUIRED);
  }
}
