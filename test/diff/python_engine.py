"""Python's ssl module as an engine. It runs a first handshake, and reports both verdicts and the client's result."""
import json
import ssl
import sys
import tempfile
import time

PLAIN = {"mode": 1, "flags": 0, "hostFlags": 0, "callback": []}
SETTINGS = {"chain", "key", "trust", "crls", "clientCAs", "host", "postHandshakeAuth", "verify"}


def obstacle(scenario):
    client, server = scenario["client"], scenario["server"]
    if not scenario["timeWindow"][0] <= time.time() <= scenario["timeWindow"][1]:
        return "its clock can't be set"
    if len(scenario["steps"]) > 1:
        return "it only shakes hands"
    if client["verify"] != PLAIN or server["verify"] != {**PLAIN, "mode": 0}:
        return "it takes no verify settings"
    if not SETTINGS.issuperset([*client, *server]) or "host" not in client or "key" not in server:
        return "it takes only a host, a server's chain and trust"
    return None


def contexts(scenario):
    client, server = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    for pem in scenario["client"]["trust"]:
        client.load_verify_locations(cadata=pem)
    with tempfile.NamedTemporaryFile("w") as file:
        file.write("".join([*scenario["server"]["chain"], scenario["server"]["key"]]))
        file.flush()
        server.load_cert_chain(file.name)
    return client, server


def run(scenario):
    if reason := obstacle(scenario):
        return {"unsupported": reason}
    try:
        client, server = contexts(scenario)
    except ssl.SSLError as error:
        return {"unsupported": f"it refuses the settings: {error.reason}"}
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    peers = {
        "client": client.wrap_bio(down, up, server_hostname=scenario["client"]["host"]),
        "server": server.wrap_bio(up, down, server_side=True),
    }
    step = {role: {"verdict": "waiting", "verifyResult": 0} for role in peers}
    for role in ["client", "server"] * 4:
        try:
            if step[role]["verdict"] == "waiting":
                peers[role].do_handshake()
                step[role]["verdict"] = "ok"
        except ssl.SSLWantReadError:
            pass
        except ssl.SSLError as error:
            step[role] = {"verdict": "failed", "verifyResult": getattr(error, "verify_code", 0)}
    return {"steps": [step]}


name = f"Python ssl ({ssl.OPENSSL_VERSION})"
print(json.dumps({"protocol": 1, "name": name, "reports": ["verdict", "client.verifyResult"]}), flush=True)
for line in sys.stdin.buffer:
    print(json.dumps(run(json.loads(line))), flush=True)
