// Compares each type of the package with the frozen one. This file is only compiled.
import type * as lib from "libssl-wasm";
import type * as node from "libssl-wasm/node";
import type * as roots from "libssl-wasm/roots";
import type * as sys from "libssl-wasm/sys";
import type * as testing from "libssl-wasm/testing";
import type { constants } from "./frozen/constants.js";
import type * as oldLib from "./frozen/lib.js";
import type * as oldNode from "./frozen/node.js";
import type * as oldSys from "./frozen/sys.js";
import type * as oldTesting from "./frozen/testing.js";

type OwnKeys<T> = T extends object ? keyof T & string : never;
type Keys<T> = T extends readonly (infer Item)[] ? OwnKeys<Item> : OwnKeys<T>;
/** The members of `T`, and theirs, as `a` and `a.b`. */
type Paths<T> = T extends object ? { [K in Keys<T> & keyof T]: K | `${K}.${Keys<T[K]>}` }[Keys<T> & keyof T] : never;
/** A type that has lost an optional member is still assignable, so the names are compared too. */
type Kept<Old, New> = [Exclude<Paths<Old>, Paths<New>>] extends [never] ? unknown : Exclude<Paths<Old>, Paths<New>>;
/** TypeScript compares the parameters of methods both ways, and those of plain functions strictly. */
type Strict<T> = { [K in keyof T]: AsFunction<T[K]> };
type AsFunction<F> = F extends (...given: infer Given) => infer Result ? (...given: Given) => Result : F;

/** What a program passes in: all that it could pass is still taken. */
declare function taken<Old extends New & Kept<Old, New>, New>(): [Old, New];
/** What a program gets back: it still has all that was promised. */
declare function given<Old, New extends Old & Kept<Old, New>>(): [Old, New];

given<oldLib.Values, typeof lib>();
given<typeof constants, typeof lib>();
given<typeof constants, typeof sys>();
given<oldNode.Values, typeof node>();
given<oldTesting.NodeValues, typeof testing>();
given<Record<"roots" | "rootsSource" | "rootsDate" | "rootsLicense", string>, typeof roots>();

given<oldSys.Sys, sys.Sys>();
taken<oldSys.Callbacks, Strict<sys.Callbacks>>();
given<number, sys.Ptr<"SSL">>();
taken<sys.Ptr<"SSL">, sys.Ptr<string>>();
taken<number, sys.ExDataIndex<string>>();
given<number, sys.ExDataIndex<string>>();
taken<{ value: string }, sys.Ref<string>>();
given<{ value: string }, sys.Ref<string>>();

taken<oldLib.FileSource, Strict<lib.FileSource>>();
taken<oldLib.WebSocketLike, Strict<lib.WebSocketLike>>();
taken<oldLib.Files, lib.Files>();
taken<oldLib.WasmSource, lib.WasmSource>();
taken<oldLib.InitOptions, lib.InitOptions>();
taken<oldLib.StartTlsOptions, lib.StartTlsOptions>();
taken<oldLib.ByteStreams, lib.ByteStreams>();
taken<oldLib.TransportStreams, lib.TransportStreams>();
taken<oldLib.WebSocketTransportOptions, lib.WebSocketTransportOptions>();
taken<oldLib.Awaitable<string>, lib.Awaitable<string>>();
taken<oldLib.ConnectionOptions, lib.ConnectionOptions>();
taken<oldLib.ContextOptions, lib.ContextOptions>();
taken<oldLib.Role, lib.Role>();
taken<oldLib.VerifyOptions, lib.VerifyOptions>();
taken<oldLib.Version, lib.Version>();
taken<oldLib.Identity, lib.Identity>();
taken<oldLib.Input, lib.Input>();
taken<oldLib.VerifyCallback, lib.VerifyCallback>();
taken<oldLib.VerifyProcedure, lib.VerifyProcedure>();
taken<oldLib.ChainOptions, lib.ChainOptions>();
taken<oldLib.QueueEntry, lib.QueueEntry>();

given<oldLib.OpenSSLError, lib.OpenSSLError>();
given<oldLib.InputError, lib.InputError>();
given<oldLib.TlsError, lib.TlsError>();
given<oldLib.QueueEntry, lib.QueueEntry>();
given<oldLib.MemoryUsage, lib.MemoryUsage>();
given<oldLib.OpenSSL, lib.OpenSSL>();
given<oldLib.ConnectionInfo, lib.ConnectionInfo>();
given<oldLib.TlsStream, lib.TlsStream>();
given<oldLib.ByteStreams, lib.ByteStreams>();
given<oldLib.Connection, lib.Connection>();
given<oldLib.Context, lib.Context>();
given<oldLib.Outcome, lib.Outcome>();
given<oldLib.HandshakeStatus, lib.HandshakeStatus>();
given<oldLib.ProtocolMessage, lib.ProtocolMessage>();
given<oldLib.Role, lib.Role>();
given<oldLib.VerifySettings, lib.VerifySettings>();
given<oldLib.Version, lib.Version>();
given<oldLib.Certificate, lib.Certificate>();
given<oldLib.AltName, lib.AltName>();
given<oldLib.Extension, lib.Extension>();
given<oldLib.VerifyStore, lib.VerifyStore>();
given<oldLib.ChainResult, lib.ChainResult>();

taken<oldNode.ConnectOptions, node.ConnectOptions>();
taken<oldNode.WrapOptions, node.WrapOptions>();
taken<oldNode.SecureOptions, node.SecureOptions>();
taken<oldNode.ServerOptions, node.ServerOptions>();
taken<oldNode.SocketOptions, node.SocketOptions>();

given<oldNode.TlsServer, node.TlsServer>();
given<oldNode.TlsSocket, node.TlsSocket>();

taken<oldTesting.Engine, Strict<testing.Engine>>();
taken<oldTesting.CertificateOptions, testing.CertificateOptions>();
taken<oldTesting.CrlOptions, testing.CrlOptions>();
taken<oldTesting.DiffOptions, testing.DiffOptions>();
taken<oldTesting.Dimension, testing.Dimension>();
taken<oldTesting.WasmEngineOptions, testing.WasmEngineOptions>();
taken<oldTesting.ProgramOptions, testing.ProgramOptions>();
taken<oldTesting.CallbackRule, testing.CallbackRule>();
taken<oldTesting.ClientSettings, testing.ClientSettings>();
taken<oldTesting.ServerSettings, testing.ServerSettings>();
taken<oldTesting.DescribedCertificate, testing.DescribedCertificate>();
taken<oldTesting.DescribedCrl, testing.DescribedCrl>();
taken<oldTesting.GivenCertificate, testing.GivenCertificate>();
taken<oldTesting.GivenCrl, testing.GivenCrl>();
taken<oldTesting.Scenario, testing.Scenario>();
taken<oldTesting.ScenarioInput, testing.ScenarioInput>();
taken<oldTesting.Step, testing.Step>();
taken<oldTesting.CallbackCall, testing.CallbackCall>();
taken<oldTesting.EngineResult, testing.EngineResult>();
taken<oldTesting.Message, testing.Message>();
taken<oldTesting.Part, testing.Part>();
taken<oldTesting.PartName, testing.PartName>();
taken<oldTesting.StepTrace, testing.StepTrace>();
taken<oldTesting.Trace, testing.Trace>();
taken<oldTesting.WireRecord, testing.WireRecord>();

given<oldTesting.Issued, testing.Issued>();
given<oldTesting.Pki, testing.Pki>();
given<oldTesting.Difference, testing.Difference>();
given<oldTesting.DiffReport, testing.DiffReport>();
given<oldTesting.ScenarioResult, testing.ScenarioResult>();
given<oldTesting.ResolvedScenario, testing.ResolvedScenario>();
given<oldTesting.ResolvedSide, testing.ResolvedSide>();
given<oldTesting.Scenario, testing.Scenario>();
given<oldTesting.CallbackCall, testing.CallbackCall>();
given<oldTesting.Engine, testing.Engine>();
given<oldTesting.Message, testing.Message>();
given<oldTesting.SideTrace, testing.SideTrace>();
given<oldTesting.StepTrace, testing.StepTrace>();
given<oldTesting.Trace, testing.Trace>();
given<oldTesting.WireRecord, testing.WireRecord>();

// The comparisons can fail.
// @ts-expect-error: an option is gone
taken<{ a?: number; b?: number }, { a?: number }>();
// @ts-expect-error: an inner option is gone
taken<{ a?: { b?: number; c?: number } }, { a?: { b?: number } }>();
// @ts-expect-error: an option takes less
taken<{ a?: number | string }, { a?: number }>();
// @ts-expect-error: a callback is given less
taken<{ a: (b: number) => void }, Strict<{ a(b: number | null): void }>>();
// @ts-expect-error: a method takes less
given<{ a: (b: number | string) => void }, { a(b: number): void }>();
// @ts-expect-error: a result promises less
given<{ a: number }, { a?: number }>();
