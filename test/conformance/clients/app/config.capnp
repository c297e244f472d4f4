using Workerd = import "/workerd/workerd.capnp";

const config :Workerd.Config = (
  services = [
    (name = "main", worker = .worker),
    (name = "peer", external = (address = "127.0.0.1:@PORT@", tcp = ())),
  ],
  sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
);

const worker :Workerd.Worker = (
  compatibilityDate = "@DATE@",
  compatibilityFlags = ["nodejs_compat"],
  globalOutbound = "peer",
  modules = [
    (name = "worker.js", esModule = embed "out/worker.js"),
    (name = "openssl.wasm", wasm = embed "out/openssl.wasm"),
  ],
);
