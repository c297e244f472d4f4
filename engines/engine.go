// Go's crypto/tls as an engine.
package main

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"io"
	"log"
	"net"
	"os"
	"runtime"
	"strings"
	"sync"
	"time"
)

type object = map[string]interface{}

type settings struct {
	Chain, Trust, Crls, Alpn          []string
	Key, Host, MinVersion, MaxVersion string
	Verify                            struct{ Mode int }
}

type scenario struct {
	Client, Server settings
	Steps          []struct {
		Do, By, Text string
		Repeat       int
	}
}

const verifyPeer, failIfNoPeerCert = 1, 2

var versions = map[string]uint16{
	"TLSv1": tls.VersionTLS10, "TLSv1.1": tls.VersionTLS11, "TLSv1.2": tls.VersionTLS12, "TLSv1.3": tls.VersionTLS13,
}

func configure(given settings) (*tls.Config, error) {
	if len(given.Crls) > 0 {
		return nil, errors.New("it checks no CRLs")
	}
	roots := x509.NewCertPool()
	for _, root := range given.Trust {
		if !roots.AppendCertsFromPEM([]byte(root)) {
			return nil, errors.New("it can't load a root")
		}
	}
	config := &tls.Config{
		RootCAs: roots, ClientCAs: roots, ServerName: given.Host, NextProtos: given.Alpn,
		MinVersion: versions[given.MinVersion], MaxVersion: versions[given.MaxVersion],
		InsecureSkipVerify: given.Verify.Mode&verifyPeer == 0,
	}
	if given.Verify.Mode&failIfNoPeerCert != 0 {
		config.ClientAuth = tls.RequireAndVerifyClientCert
	} else if given.Verify.Mode&verifyPeer != 0 {
		config.ClientAuth = tls.VerifyClientCertIfGiven
	}
	if len(given.Chain) == 0 {
		return config, nil
	}
	// Not tls.X509KeyPair, which parses the leaf: whether that is sound is for the peer to say.
	block, _ := pem.Decode([]byte(given.Key))
	key, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	if err != nil {
		return nil, errors.New("it can't load the key")
	}
	identity := tls.Certificate{PrivateKey: key}
	for _, certificate := range given.Chain {
		block, _ = pem.Decode([]byte(certificate))
		identity.Certificate = append(identity.Certificate, block.Bytes)
	}
	config.Certificates = []tls.Certificate{identity}
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &identity, nil }
	return config, nil
}

// Guards every side's fields, and is signalled at each change of them.
var changed = sync.NewCond(&sync.Mutex{})

func change(work func()) {
	changed.L.Lock()
	defer changed.L.Unlock()
	work()
	changed.Broadcast()
}

// A side is also the transport of its own connection. crypto/tls blocks, so each side has a goroutine.
type side struct {
	conn                    *tls.Conn
	peer                    *side
	inbox, received         bytes.Buffer
	reading, ended, dropped bool
	state                   tls.ConnectionState
	failure                 error
}

func (s *side) Read(into []byte) (count int, err error) {
	change(func() {
		s.reading = true
		changed.Broadcast()
		for s.inbox.Len() == 0 && !s.dropped {
			changed.Wait()
		}
		s.reading = false
		count, err = s.inbox.Read(into)
	})
	return
}

func (s *side) Write(data []byte) (int, error) {
	change(func() { s.peer.inbox.Write(data) })
	return len(data), nil
}

func (s *side) Close() error {
	change(func() { s.dropped = true })
	return nil
}

func (*side) LocalAddr() net.Addr              { return &net.TCPAddr{} }
func (*side) RemoteAddr() net.Addr             { return &net.TCPAddr{} }
func (*side) SetDeadline(time.Time) error      { return nil }
func (*side) SetReadDeadline(time.Time) error  { return nil }
func (*side) SetWriteDeadline(time.Time) error { return nil }

func (s *side) serve() {
	err := s.conn.Handshake()
	if err == nil {
		state := s.conn.ConnectionState()
		change(func() { s.state = state })
	}
	for data := make([]byte, 16384); err == nil; {
		var count int
		count, err = s.conn.Read(data)
		change(func() { s.received.Write(data[:count]) })
	}
	change(func() {
		s.ended = true
		if err != io.EOF {
			s.failure = err
		}
	})
}

func (s *side) idle() bool { return s.ended || (s.reading && s.inbox.Len() == 0) }

func (s *side) takeTrace() object {
	trace := object{"verdict": "waiting", "protocol": nil, "alpn": nil, "resumed": nil, "received": s.received.String()}
	s.received.Reset()
	if s.failure != nil {
		trace["verdict"], trace["reason"] = "failed", s.failure.Error()
	} else if s.state.HandshakeComplete {
		trace["verdict"], trace["resumed"] = "ok", s.state.DidResume
		for name, version := range versions {
			if version == s.state.Version {
				trace["protocol"] = name
			}
		}
		if s.state.NegotiatedProtocol != "" {
			trace["alpn"] = s.state.NegotiatedProtocol
		}
	}
	return trace
}

func run(given scenario) object {
	clientConfig, err := configure(given.Client)
	if err != nil {
		return object{"unsupported": err.Error()}
	}
	serverConfig, err := configure(given.Server)
	if err != nil {
		return object{"unsupported": err.Error()}
	}
	var client, server *side
	var steps []object
	for _, step := range given.Steps {
		actor := client
		if step.By == "server" {
			actor = server
		}
		switch step.Do {
		case "handshake", "resume":
			if step.Do == "handshake" {
				clientConfig.ClientSessionCache = tls.NewLRUClientSessionCache(1)
			}
			client, server = &side{}, &side{}
			client.peer, server.peer = server, client
			client.conn, server.conn = tls.Client(client, clientConfig), tls.Server(server, serverConfig)
			for _, each := range []*side{client, server} {
				go each.serve()
				defer each.Close()
			}
		case "send":
			_, err = actor.conn.Write([]byte(strings.Repeat(step.Text, step.Repeat)))
		case "close":
			err = actor.conn.CloseWrite()
		}
		if err != nil {
			return object{"error": err.Error()}
		}
		var ofClient, ofServer object
		change(func() {
			for !client.idle() || !server.idle() {
				changed.Wait()
			}
			ofClient, ofServer = client.takeTrace(), server.takeTrace()
		})
		steps = append(steps, object{"client": ofClient, "server": ofServer})
		if ofClient["verdict"] != "ok" || ofServer["verdict"] != "ok" {
			break
		}
	}
	return object{"steps": steps}
}

func main() {
	input, output := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	reports := []string{"verdict", "protocol", "alpn", "resumed", "received"}
	name := "Go " + strings.TrimPrefix(runtime.Version(), "go")
	for answer := (object{"protocol": 1, "name": name, "reports": reports}); output.Encode(answer) == nil; {
		var given scenario
		if err := input.Decode(&given); err == io.EOF {
			return
		} else if err != nil {
			log.Fatal(err)
		}
		answer = run(given)
	}
}
