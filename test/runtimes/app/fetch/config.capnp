using Workerd = import "/workerd/workerd.capnp";

const config :Workerd.Config = (
  services = [
    (name = "main", worker = .worker),
    (name = "loopback", network = (allow = ["127.0.0.1/32"])),
  ],
  sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
);

const worker :Workerd.Worker = (
  compatibilityDate = "2026-06-01",
  globalOutbound = "loopback",
  modules = [
    (name = "worker.js", esModule = embed "out/worker.js"),
    (name = "openssl.wasm", wasm = embed "out/openssl.wasm"),
    (name = "http.wasm", wasm = embed "out/http.wasm"),
  ],
);
