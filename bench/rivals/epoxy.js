// epoxy-tls: rustls and hyper in WebAssembly.
import { readFileSync } from "node:fs";
import init, { EpoxyClient, EpoxyClientOptions } from "@mercuryworkshop/epoxy-tls/epoxy";
import WebSocket from "ws";
import { fetchGet } from "../contestants/http.js";
import { BINARIES } from "./files.js";

export default async function epoxy({ relay, trust }) {
  globalThis.WebSocket = WebSocket;
  await init({ module_or_path: readFileSync(BINARIES.epoxy) });
  const options = new EpoxyClientOptions();
  options.pem_files = [trust];
  options.wisp_v2 = false;
  return { get: fetchGet(new EpoxyClient(relay, options)) };
}
