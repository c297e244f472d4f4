import { type Connection, PLAIN_FACTS } from "../tls/connection.js";
import { certificatesOf } from "../x509/certificate.js";

const FACTS = [...PLAIN_FACTS, "peerCertificate", "peerChain", "verifiedChain"] as const;
type Fact = (typeof FACTS)[number];

/** What a connection knows of its peer and its handshake. Unlike the connection, it outlives the stream. */
export type ConnectionInfo = Readonly<Pick<Connection, Fact>>;

/** What is left to say when the connection was freed behind the stream's back, or its instance has trapped. */
const unknown = (): Partial<ConnectionInfo> => ({
  authenticated: false,
  resumed: false,
  peerChain: [],
  verifiedChain: [],
});

/** The certificates stay unread until somebody looks, since reading them costs a fifth of a whole connection. */
function snapshot(connection: Connection): (fact: Fact) => unknown {
  const { credentials } = connection;
  const known = new Map<Fact, unknown>(PLAIN_FACTS.map((fact) => [fact, connection[fact]]));
  return (fact) => {
    if (fact === "peerCertificate") return credentials?.sent[0]?.get();
    if (!known.has(fact)) known.set(fact, certificatesOf(credentials?.[fact === "peerChain" ? "sent" : "chain"] ?? []));
    return known.get(fact);
  };
}

/** The facts follow the connection until `keep` is called, which must be before it is freed. */
export function followInfo(connection: Connection): [info: ConnectionInfo, keep: () => void] {
  let source = (fact: Fact): unknown => connection[fact];
  const getters = FACTS.map((fact) => [fact, { get: () => source(fact), enumerable: true }]);
  const info = Object.defineProperties({}, Object.fromEntries(getters)) as ConnectionInfo;
  const keep = (): void => {
    try {
      source = snapshot(connection);
    } catch {
      source = (fact) => unknown()[fact];
    }
  };
  return [info, keep];
}
