import tls from "node:tls";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";

export default function ask({ host, port, ca, cert, key, verify }) {
  const credentials = grpc.credentials.createFromSecureContext(tls.createSecureContext({ ca, cert, key, verify }));
  const client = new grpc.Client(`${host}:${port}`, credentials);
  const call = promisify(client.makeUnaryRequest).bind(client);
  return call("/Test/Who", Buffer.from, String, "who").finally(() => client.close());
}
