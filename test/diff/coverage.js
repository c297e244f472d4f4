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
  if (client.resumed) yield `${client.protocol} resumed`;
  if (name === "requestCertificate" && clientSigned) yield "post-handshake authentication";
  if (name === "renegotiate" && sent("server", "Finished")) yield "renegotiation";
  if (sent("server", "HelloRetryRequest")) yield "HelloRetryRequest";
  if (client.received || server.received) yield "data";
  if (client.peerClosed || server.peerClosed) yield "close_notify";
}

export class Coverage {
  /** For each event, the number of scenarios that had it. */
  counts = new Map();
  records = 0;
  bytes = 0;

  /** For `onResult`. */
  add({ status, scenario, traces }) {
    if (status !== "agreed") return;
    const { steps } = traces[0];
    for (const event of new Set(steps.flatMap((step) => [...eventsOf(scenario, step)]))) this.#count(event, 1);
    for (const { hex } of steps.flatMap((step) => step.wire)) {
      this.records++;
      this.bytes += hex.length / 2;
    }
  }

  /** Takes in what another thread counted. */
  merge({ counts, records, bytes }) {
    for (const [event, count] of counts) this.#count(event, count);
    this.records += records;
    this.bytes += bytes;
  }

  #count(event, more) {
    this.counts.set(event, (this.counts.get(event) ?? 0) + more);
  }

  get missing() {
    return REQUIRED.filter((event) => !this.counts.has(event));
  }
}
