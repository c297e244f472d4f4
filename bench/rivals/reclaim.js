// @reclaimprotocol/tls: TLS in JavaScript, here on its faster back end, the platform's native WebCrypto.
import { loadX509FromPem, makeTLSClient, setCryptoImplementation } from "@reclaimprotocol/tls";
import { webcryptoCrypto } from "@reclaimprotocol/tls/webcrypto";
import { dial, REQUEST, rawGet } from "../contestants/http.js";

const logger = Object.fromEntries(["trace", "debug", "info", "warn", "error"].map((level) => [level, () => {}]));

export default function reclaim({ trust }) {
  setCryptoImplementation(webcryptoCrypto);
  const rootCAs = [loadX509FromPem(trust)];
  const get = (row) =>
    rawGet(row, (count, fail) => {
      const socket = dial(row.port).on("error", fail);
      const client = makeTLSClient({
        host: "localhost",
        namedCurves: [row.group],
        rootCAs,
        logger,
        fetchCertificateBytes: () => Promise.reject(new Error("the benchmark fetches no issuers")),
        write: async ({ header, content }) => void socket.write(Buffer.concat([header, content])),
        onHandshake: () => client.write(REQUEST),
        onApplicationData: count,
        onTlsEnd: fail,
      });
      socket.on("data", (bytes) => client.handleReceivedBytes(bytes));
      client.startHandshake();
      return () => socket.destroy();
    });
  return { get };
}
