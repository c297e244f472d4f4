// Java's JSSE as an engine. It is one file, so that `java Engine.java` runs it.
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import java.io.*;
import java.net.Socket;
import java.nio.*;
import java.security.*;
import java.security.cert.*;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.*;
import javax.net.ssl.*;

public class Engine {
    public static void main(String[] args) throws Exception {
        var input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
        var reports = List.of("verdict", "protocol", "alpn", "resumed", "received");
        var name = "Java " + System.getProperty("java.version");
        System.out.println(Json.write(Map.of("protocol", 1, "name", name, "reports", reports)));
        for (String line; (line = input.readLine()) != null; ) System.out.println(Json.write(run(Json.parse(line))));
    }

    static Map<String, Object> run(Json scenario) throws IOException {
        Side client, server;
        try {
            client = new Side(true, scenario.get("client"));
            server = new Side(false, scenario.get("server"));
        } catch (GeneralSecurityException error) {
            return Map.of("unsupported", "it can't load a key, certificate or CRL");
        }
        var steps = new ArrayList<Object>();
        // A client keeps its sessions by host and port, so a new port means no session.
        int port = 0;
        for (Json step : scenario.get("steps").items) {
            Side actor = "server".equals(step.get("by").text) ? server : client;
            String action = step.get("do").text;
            if (action.equals("send")) {
                actor.unsent = UTF_8.encode(step.get("text").text.repeat(step.get("repeat").number()));
            } else if (action.equals("close")) {
                actor.engine.closeOutbound();
            } else {
                if (action.equals("handshake")) port++;
                client.connect(port);
                server.connect(port);
            }
            while (client.takeTurn(server) | server.takeTurn(client)) continue;
            steps.add(Map.of("client", client.takeTrace(), "server", server.takeTrace()));
            if (!client.isConnected() || !server.isConnected()) break;
        }
        return Map.of("steps", steps);
    }
}

class Side {
    static final List<String> VERSIONS = List.of("TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3");
    static final int VERIFY_PEER = 1, FAIL_IF_NO_PEER_CERT = 2;

    final boolean isClient;
    final Json settings;
    final int mode;
    final SSLContext context = SSLContext.getInstance("TLS");
    final ByteArrayOutputStream inbox = new ByteArrayOutputStream(), received = new ByteArrayOutputStream();
    final ByteBuffer scratch = ByteBuffer.allocate(1 << 16);
    ByteBuffer unsent = ByteBuffer.allocate(0);
    SSLEngine engine;
    boolean finished;
    long began;
    Exception failure;

    Side(boolean isClient, Json settings) throws GeneralSecurityException, IOException {
        this.isClient = isClient;
        this.settings = settings;
        mode = settings.get("verify").get("mode").number();
        var identity = new Identity(certificates(settings.get("chain")), settings.get("key").text);
        var trust = (mode & VERIFY_PEER) == 0 ? new TrustManager[] {new Credulous()} : trustManagers();
        context.init(new KeyManager[] {identity}, trust, null);
    }

    static InputStream joined(Json pems) {
        return new ByteArrayInputStream(String.join("", pems.texts()).getBytes(UTF_8));
    }

    static X509Certificate[] certificates(Json pems) throws CertificateException {
        var factory = CertificateFactory.getInstance("X.509");
        return factory.generateCertificates(joined(pems)).toArray(new X509Certificate[0]);
    }

    TrustManager[] trustManagers() throws GeneralSecurityException, IOException {
        var roots = KeyStore.getInstance("PKCS12");
        roots.load(null, null);
        for (var root : certificates(settings.get("trust"))) roots.setCertificateEntry("root " + roots.size(), root);
        var factory = TrustManagerFactory.getInstance("PKIX");
        var crls = CertificateFactory.getInstance("X.509").generateCRLs(joined(settings.get("crls")));
        if (crls.isEmpty() || roots.size() == 0) {
            factory.init(roots);
        } else {
            // Not a PKIXRevocationChecker, which would fetch the addresses that a certificate names.
            var parameters = new PKIXBuilderParameters(roots, null);
            parameters.addCertStore(CertStore.getInstance("Collection", new CollectionCertStoreParameters(crls)));
            factory.init(new CertPathTrustManagerParameters(parameters));
        }
        return factory.getTrustManagers();
    }

    boolean allows(String version) {
        String min = settings.get("minVersion").text, max = settings.get("maxVersion").text;
        int place = VERSIONS.indexOf(version);
        return (min == null || place >= VERSIONS.indexOf(min)) && (max == null || place <= VERSIONS.indexOf(max));
    }

    void connect(int port) {
        engine = isClient ? context.createSSLEngine(settings.get("host").text, port) : context.createSSLEngine();
        engine.setUseClientMode(isClient);
        SSLParameters parameters = engine.getSSLParameters();
        parameters.setProtocols(Arrays.stream(parameters.getProtocols()).filter(this::allows).toArray(String[]::new));
        parameters.setApplicationProtocols(settings.get("alpn").texts());
        if (isClient) parameters.setEndpointIdentificationAlgorithm("HTTPS");
        else if ((mode & FAIL_IF_NO_PEER_CERT) != 0) parameters.setNeedClientAuth(true);
        else parameters.setWantClientAuth((mode & VERIFY_PEER) != 0);
        engine.setSSLParameters(parameters);
        inbox.reset();
        finished = false;
        // JSSE doesn't say whether it resumed. A resumed session is older than its connection.
        began = System.currentTimeMillis() + 1;
        while (System.currentTimeMillis() < began) Thread.onSpinWait();
    }

    /** Wraps or unwraps one record, and tells whether anything happened. */
    boolean convert(boolean wrap, ByteBuffer from, ByteArrayOutputStream to) {
        try {
            SSLEngineResult result = wrap ? engine.wrap(from, scratch.clear()) : engine.unwrap(from, scratch.clear());
            to.write(scratch.array(), 0, scratch.position());
            finished |= result.getHandshakeStatus() == SSLEngineResult.HandshakeStatus.FINISHED;
            Runnable task = engine.getDelegatedTask();
            if (task != null) task.run();
            return task != null || result.bytesConsumed() + result.bytesProduced() > 0;
        } catch (SSLException | RuntimeException error) {
            // The next wrap gives the alert.
            if (failure != null) return false;
            failure = error;
            return true;
        }
    }

    /** Processes all that has arrived, and tells whether it sent anything. */
    boolean takeTurn(Side peer) {
        var arrived = ByteBuffer.wrap(inbox.toByteArray());
        int before = peer.inbox.size();
        while (convert(true, unsent, peer.inbox) || (failure == null && convert(false, arrived, received))) continue;
        inbox.reset();
        inbox.write(arrived.array(), arrived.position(), arrived.remaining());
        return peer.inbox.size() > before;
    }

    boolean isConnected() {
        return finished && failure == null;
    }

    Map<String, Object> takeTrace() {
        var trace = new HashMap<String, Object>();
        String alpn = isConnected() ? engine.getApplicationProtocol() : null;
        trace.put("verdict", failure != null ? "failed" : finished ? "ok" : "waiting");
        trace.put("reason", failure == null ? null : failure.getMessage());
        trace.put("protocol", isConnected() ? engine.getSession().getProtocol() : null);
        trace.put("alpn", "".equals(alpn) ? null : alpn);
        trace.put("resumed", isConnected() ? engine.getSession().getCreationTime() < began : null);
        trace.put("received", received.toString(UTF_8));
        received.reset();
        return trace;
    }
}

/** Sends the chain as it is given, whichever issuers the peer names. */
class Identity extends X509ExtendedKeyManager {
    final X509Certificate[] chain;
    final PrivateKey key;

    Identity(X509Certificate[] chain, String pem) throws GeneralSecurityException {
        this.chain = chain;
        if (chain.length == 0) {
            key = null;
            return;
        }
        var der = new PKCS8EncodedKeySpec(Base64.getMimeDecoder().decode(pem.replaceAll("-----.*-----", "")));
        key = KeyFactory.getInstance(chain[0].getPublicKey().getAlgorithm()).generatePrivate(der);
    }

    String choose(String... types) {
        return key != null && List.of(types).contains(key.getAlgorithm()) ? "only" : null;
    }

    public String chooseEngineClientAlias(String[] types, Principal[] issuers, SSLEngine on) { return choose(types); }
    public String chooseEngineServerAlias(String type, Principal[] issuers, SSLEngine on) { return choose(type); }
    public String chooseClientAlias(String[] types, Principal[] issuers, Socket on) { return choose(types); }
    public String chooseServerAlias(String type, Principal[] issuers, Socket on) { return choose(type); }
    public String[] getClientAliases(String type, Principal[] issuers) { return null; }
    public String[] getServerAliases(String type, Principal[] issuers) { return null; }
    public X509Certificate[] getCertificateChain(String alias) { return chain; }
    public PrivateKey getPrivateKey(String alias) { return key; }
}

/** For SSL_VERIFY_NONE. JSSE would add checks of its own to a plain X509TrustManager. */
class Credulous extends X509ExtendedTrustManager {
    public void checkClientTrusted(X509Certificate[] chain, String type) {}
    public void checkClientTrusted(X509Certificate[] chain, String type, Socket on) {}
    public void checkClientTrusted(X509Certificate[] chain, String type, SSLEngine on) {}
    public void checkServerTrusted(X509Certificate[] chain, String type) {}
    public void checkServerTrusted(X509Certificate[] chain, String type, Socket on) {}
    public void checkServerTrusted(X509Certificate[] chain, String type, SSLEngine on) {}
    public X509Certificate[] getAcceptedIssuers() { return new X509Certificate[0]; }
}

/** Java's standard library has no JSON. This reads only what JSON.stringify writes. */
class Json {
    final Map<String, Json> members = new HashMap<>();
    final List<Json> items = new ArrayList<>();
    /** A string's contents, or a number as it is written. */
    String text;

    /** A missing member is empty. */
    Json get(String key) { return members.getOrDefault(key, new Json()); }
    int number() { return Integer.parseInt(text); }
    String[] texts() { return items.stream().map(item -> item.text).toArray(String[]::new); }

    static Json parse(String line) { return parse(CharBuffer.wrap(line)); }

    static Json parse(CharBuffer input) {
        var value = new Json();
        var text = new StringBuilder();
        char first = input.get();
        if (first == '{' || first == '[') {
            while ("}]".indexOf(input.charAt(0)) < 0) {
                Json item = parse(input);
                if (first == '[') value.items.add(item);
                else value.members.put(item.text, parse(input.position(input.position() + 1)));
                if (input.charAt(0) == ',') input.get();
            }
            input.get();
            return value;
        }
        if (first != '"') {
            for (text.append(first); ",}]".indexOf(input.charAt(0)) < 0; ) text.append(input.get());
        } else {
            for (char next; (next = input.get()) != '"'; ) text.append(next == '\\' ? unescape(input) : next);
        }
        value.text = text.toString();
        return value;
    }

    static char unescape(CharBuffer input) {
        char letter = input.get();
        if (letter != 'u') return "\"\\\b\f\n\r\t".charAt("\"\\bfnrt".indexOf(letter));
        var digits = new char[4];
        input.get(digits);
        return (char) Integer.parseInt(new String(digits), 16);
    }

    /** As ASCII, whatever the encoding of standard output. */
    static String write(Object value) {
        if (value instanceof Map) {
            var members = ((Map<?, ?>) value).entrySet().stream();
            return members.map(it -> write(it.getKey()) + ":" + write(it.getValue())).collect(joining(",", "{", "}"));
        }
        if (value instanceof List) {
            return ((List<?>) value).stream().map(Json::write).collect(joining(",", "[", "]"));
        }
        if (!(value instanceof String)) return String.valueOf(value);
        var text = new StringBuilder("\"");
        for (char each : ((String) value).toCharArray()) {
            if (each >= ' ' && each <= '~' && each != '"' && each != '\\') text.append(each);
            else text.append("\\u").append(Integer.toHexString(0x10000 + each), 1, 5);
        }
        return text.append('"').toString();
    }
}
