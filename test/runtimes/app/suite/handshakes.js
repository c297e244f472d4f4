// The numbers are native OpenSSL's, as in docs/guides/verification.md.
import { bytes, identity, same, send } from "./world.js";

const BOTH_DONE = { client: { status: "done" }, server: { status: "done" } };

function recorder(decide = (preverifyOk) => preverifyOk) {
  const calls = [];
  function callback(preverifyOk, store) {
    calls.push(`(${Number(preverifyOk)},${store.depth},${store.error})`);
    return decide(preverifyOk);
  }
  return { callback, calls: () => calls.join(" ") };
}

const inVersion = (maxVersion) => ({
  async "mutual TLS carries data both ways"({ library, pair }) {
    const [client, server] = pair({ client: { maxVersion } });
    same(await library.connectPair(client, server), BOTH_DONE);
    same([client.protocol, client.authenticated, server.authenticated], [maxVersion, true, true]);
    same([client.peerCertificate.commonName, server.peerCertificate.commonName], ["localhost", "alice"]);
    same([send(client, server, "ping"), send(server, client, "pong")], ["ping", "pong"]);
  },

  async "the callback runs from the root to the leaf"({ library, pair }) {
    const [onClient, onServer] = [recorder(), recorder()];
    const client = { maxVersion, verify: { callback: onClient.callback } };
    await library.connectPair(...pair({ client, server: { verify: { callback: onServer.callback } } }));
    same([onClient.calls(), onServer.calls()], ["(1,2,0) (1,1,0) (1,0,0)", "(1,2,0) (1,1,0) (1,0,0)"]);
  },

  async "an expired certificate is refused with alert 45"({ library, pair, expired }) {
    const { callback, calls } = recorder();
    const sides = pair({ client: { maxVersion, ...identity(expired) }, server: { verify: { callback } } });
    const { client, server } = await library.connectPair(...sides);
    same([calls(), server.error.message], ["(1,2,0) (1,1,0) (0,0,10)", "certificate has expired (depth 0, CN=alice)"]);
    same([server.error instanceof library.TlsError, server.error.verifyResult], [true, 10]);
    same([server.error.alertSent, client.error.alertReceived], [45, 45]);
  },

  async "a callback lets an expired certificate through, and the error stays"({ library, pair, expired }) {
    const { callback, calls } = recorder(() => true);
    const [client, server] = pair({ client: { maxVersion, ...identity(expired) }, server: { verify: { callback } } });
    same(await library.connectPair(client, server), BOTH_DONE);
    same([calls(), server.verifyResult, server.authenticated], ["(1,2,0) (1,1,0) (0,0,10) (1,0,10)", 10, false]);
  },

  async "a wrong host is refused with alert 42"({ library, pair }) {
    const { client, server } = await library.connectPair(...pair({ client: { maxVersion }, host: "other.example" }));
    same([client.error.verifyResult, server.error.alertReceived], [62, 42]);
  },

  async "a client without a certificate is refused"({ library, pair }) {
    const { client } = await library.connectPair(...pair({ client: { maxVersion, cert: undefined, key: undefined } }));
    same(client.error.alertReceived, maxVersion === "TLSv1.3" ? 116 : 40);
  },

  async "what a callback throws comes out of the handshake"({ library, pair }) {
    const thrown = new Error("mine");
    const { callback } = recorder(() => {
      throw thrown;
    });
    const { client, server } = await library.connectPair(...pair({ client: { maxVersion, verify: { callback } } }));
    same([client.error === thrown, server.status], [true, "failed"]);
  },

  async "an asynchronous approve can veto"({ library, pair }) {
    const approve = () => new Promise((resolve) => setTimeout(resolve, 0, false));
    const { client, server } = await library.connectPair(...pair({ client: { maxVersion, verify: { approve } } }));
    same([client.error.verifyResult, server.error.alertReceived], [50, 40]);
  },
});

const labelled = (version) => Object.entries(inVersion(version)).map(([name, check]) => [`${version}: ${name}`, check]);

export const handshakes = {
  ...Object.fromEntries(["TLSv1.2", "TLSv1.3"].flatMap(labelled)),

  async "post-handshake authentication brings the client's certificate"({ library, pair }) {
    const { callback, calls } = recorder();
    const verify = { mode: library.SSL_VERIFY_PEER | library.SSL_VERIFY_POST_HANDSHAKE, callback };
    const [client, server] = pair({ client: { postHandshakeAuth: true }, server: { verify } });
    await library.connectPair(client, server);
    same([calls(), server.authenticated], ["", false]);
    server.requestClientCertificate();
    same(await library.connectPair(client, server), BOTH_DONE);
    same(
      [calls(), server.authenticated, server.peerCertificate.commonName],
      ["(1,2,0) (1,1,0) (1,0,0)", true, "alice"],
    );
  },

  async "post-handshake authentication refuses an expired certificate"({ library, pair, expired }) {
    const verify = { mode: library.SSL_VERIFY_PEER | library.SSL_VERIFY_POST_HANDSHAKE };
    const [client, server] = pair({ client: { postHandshakeAuth: true, ...identity(expired) }, server: { verify } });
    same(await library.connectPair(client, server), BOTH_DONE);
    server.requestClientCertificate();
    const outcome = await library.connectPair(client, server);
    same([outcome.server.error.verifyResult, outcome.client.error.alertReceived], [10, 45]);
  },

  // Host names go through the runtime's own URL parser.
  async "a host is read as an address bar reads it"({ library, pair, intermediate }) {
    const site = intermediate.leaf("site", { altNames: ["xn--bcher-kva.example", "::1", "127.0.0.1"] });
    const servernames = { "BÜCHER.example.": "xn--bcher-kva.example", "[0:0::1]": undefined, 127.1: undefined };
    for (const [host, servername] of Object.entries(servernames)) {
      const [client, server] = pair({ server: identity(site), host });
      await library.connectPair(client, server);
      same([host, client.authenticated, server.servername], [host, true, servername]);
    }
  },

  async "arrays already handed out stay intact when a callback makes the memory grow"({ library, openssl, pair }) {
    const [client, server] = pair();
    await library.connectPair(client, server);
    client.write(bytes("kept"));
    const ciphertext = client.takeOutgoing();
    server.receive(ciphertext);
    const held = [ciphertext, server.read(), server.peerCertificate.der];
    const copies = held.map((array) => [...array]);
    const { linearBytes } = openssl.memoryUsage();
    const { callback, calls } = recorder((preverifyOk) => {
      const bio = openssl.sys.BIO_new(openssl.sys.BIO_s_mem());
      openssl.sys.BIO_write(bio, new Uint8Array(linearBytes));
      openssl.sys.BIO_free(bio);
      return preverifyOk;
    });
    same(await library.connectPair(...pair({ client: { verify: { callback } } })), BOTH_DONE);
    same([calls(), openssl.memoryUsage().linearBytes > linearBytes], ["(1,2,0) (1,1,0) (1,0,0)", true]);
    same(
      held.map((array) => [...array]),
      copies,
    );
  },

  "verifyChain names a missing issuer"({ openssl, root, site }) {
    const { ok, error, errorDepth } = openssl.verifyChain({ cert: site.pem, trust: root.pem });
    same([ok, error, errorDepth], [false, 20, 0]);
  },

  async "the tester runs a scenario on the package's own binary"({ testing }) {
    const certificates = { localhost: {} };
    const scenario = { version: 1, certificates, server: { cert: "localhost" }, client: { trust: [] } };
    const { steps } = await testing.runScenario(scenario);
    same([steps[0].client.verdict, steps[0].client.verifyResult], ["failed", 18]);
  },
};
